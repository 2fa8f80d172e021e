//! The syntax of y-cruncher's configuration files: JSON without commas, and with bare keys.

use crate::formula::fault::{Fault, MAX_DEPTH, Outcome};

/// A value, and the byte of the text that it starts at.
pub struct Element {
    pub at: usize,
    pub kind: Kind,
}

pub enum Kind {
    Integer(i64),
    /// `true`, `false` and `null` are strings, with or without their quotes.
    String(String),
    Array(Vec<Element>),
    Object(Vec<Entry>),
}

pub struct Entry {
    pub at: usize,
    pub key: String,
    pub value: Element,
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    line_end: char,
}

/// The characters of a key, besides letters and digits.
const KEY_MARKS: &str = "_-.!#$%&'()*+/=?@^|~";

/// The character that ends a line of `text`: LF, unless its only line ends are CR.
pub fn line_end(text: &str) -> char {
    let inner = text.trim_end();
    if inner.contains('\r') && !inner.contains('\n') { '\r' } else { '\n' }
}

/// The first value of a file. What follows it is ignored, as y-cruncher ignores it.
pub fn read(text: &str) -> Outcome<Element> {
    Reader { text, at: 0, line_end: line_end(text) }.element(0)
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// The next character that is neither white space nor in a comment.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.at =
                self.text.len() - self.rest().trim_start_matches([' ', '\t', '\r', '\n']).len();
            if !self.rest().starts_with("//") {
                return self.rest().chars().next();
            }
            self.at += self.rest().find(self.line_end).unwrap_or(self.rest().len());
        }
    }

    fn take(&mut self, mark: char) -> bool {
        let is_there = self.peek() == Some(mark);
        self.at += usize::from(is_there);
        is_there
    }

    /// The letters, digits and `marks` that come next.
    fn run_of(&self, marks: &str) -> &'a str {
        let ends_run = |c: char| !c.is_ascii_alphanumeric() && !marks.contains(c);
        self.rest().split(ends_run).next().unwrap_or_default()
    }

    fn word(&mut self) -> &'a str {
        let word = self.run_of("_-.");
        self.at += word.len();
        word
    }

    /// `//` within a key starts a comment, unless the key's colon follows on the same line.
    fn key(&mut self) -> &'a str {
        let run = self.run_of(KEY_MARKS);
        let has_colon = self.rest()[run.len()..].trim_start_matches([' ', '\t']).starts_with(':');
        let key = if has_colon { run } else { run.split("//").next().unwrap_or_default() };
        self.at += key.len();
        key
    }

    fn unexpected(&mut self, expected: &str) -> Fault {
        let message = match self.peek() {
            None => format!("the file ends here; add {expected}"),
            Some(',') => "a .cfg file has no commas; separate the elements with spaces".into(),
            Some(found) => format!("{found:?} cannot stand here; write {expected}"),
        };
        Fault::new(self.at, message)
    }

    fn element(&mut self, depth: usize) -> Outcome<Element> {
        let (first, at) = (self.peek(), self.at);
        if depth > MAX_DEPTH {
            return Err(Fault::too_deep(at));
        }
        let kind = match first {
            Some('"') => Kind::String(self.string()?),
            Some('[') => Kind::Array(self.array(depth)?),
            Some('{') => Kind::Object(self.object(depth)?),
            _ => match self.word() {
                "" => return Err(self.unexpected("a value, or a closing bracket")),
                word @ ("true" | "false" | "null") => Kind::String(word.into()),
                word if word.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => {
                    let fix = "this is no 64-bit integer; write a whole number in decimal, or a product of several";
                    Kind::Integer(word.parse().map_err(|_| Fault::new(at, fix))?)
                }
                _ => {
                    return Err(Fault::new(
                        at,
                        "a name needs quotes, and a call needs braces; add them",
                    ));
                }
            },
        };
        Ok(Element { at, kind })
    }

    fn string(&mut self) -> Outcome<String> {
        let (mut string, mut characters) = (String::new(), self.rest().char_indices().skip(1));
        while let Some((offset, character)) = characters.next() {
            match character {
                '"' => {
                    self.at += offset + 1;
                    return Ok(string);
                }
                '\\' => match characters.next() {
                    Some((_, escaped @ ('"' | '\\'))) => string.push(escaped),
                    _ => {
                        return Err(Fault::new(
                            self.at + offset,
                            "this escape is unknown; write \\\\ for a backslash",
                        ));
                    }
                },
                _ => string.push(character),
            }
        }
        Err(Fault::new(self.at, "this string never ends; add its closing quote"))
    }

    fn array(&mut self, depth: usize) -> Outcome<Vec<Element>> {
        // Most have one element, for which a growing vector would take the room of four.
        let mut elements = Vec::with_capacity(1);
        self.at += 1;
        while !self.take(']') {
            elements.push(self.element(depth + 1)?);
        }
        Ok(elements)
    }

    fn object(&mut self, depth: usize) -> Outcome<Vec<Entry>> {
        let (mut entries, mut keys) = (Vec::with_capacity(1), std::collections::HashSet::new());
        self.at += 1;
        while !self.take('}') {
            let (at, key) = (self.at, self.key());
            if key.is_empty() {
                return Err(self.unexpected("a key, or a closing brace"));
            } else if !keys.insert(key) {
                return Err(Fault::new(at, "this key is given twice; remove one"));
            } else if !self.take(':') {
                return Err(self.unexpected("a colon"));
            }
            entries.push(Entry { at, key: key.into(), value: self.element(depth + 1)? });
        }
        Ok(entries)
    }
}

impl Element {
    /// An estimate of its heap memory. The allocator adds up to 32 bytes to each block.
    pub fn heap_bytes(&self) -> usize {
        match &self.kind {
            Kind::Integer(_) => 0,
            Kind::String(string) => 32 + string.capacity(),
            Kind::Array(all) => {
                32 + all.capacity() * size_of::<Self>()
                    + all.iter().map(Self::heap_bytes).sum::<usize>()
            }
            Kind::Object(all) => {
                let entry = |x: &Entry| 32 + x.key.len() + x.value.heap_bytes();
                32 + all.capacity() * size_of::<Entry>() + all.iter().map(entry).sum::<usize>()
            }
        }
    }

    pub fn expected(&self, what: &str) -> Fault {
        Fault::new(self.at, format_args!("this has the wrong form; write {what}"))
    }

    pub fn integer(&self) -> Outcome<i64> {
        if let Kind::Integer(integer) = self.kind {
            Ok(integer)
        } else {
            Err(self.expected("an integer"))
        }
    }

    pub fn string(&self) -> Outcome<&str> {
        if let Kind::String(string) = &self.kind {
            Ok(string)
        } else {
            Err(self.expected("a string"))
        }
    }

    pub fn boolean(&self) -> Outcome<bool> {
        self.string()
            .ok()
            .and_then(|word| word.parse().ok())
            .ok_or_else(|| self.expected("\"true\" or \"false\""))
    }

    pub fn array(&self) -> Outcome<&[Element]> {
        if let Kind::Array(all) = &self.kind {
            Ok(all)
        } else {
            Err(self.expected("a list in square brackets"))
        }
    }

    pub fn pair(&self) -> Outcome<&[Element; 2]> {
        self.array()
            .ok()
            .and_then(|all| all.try_into().ok())
            .ok_or_else(|| self.expected("two values in square brackets"))
    }

    pub fn entries(&self) -> Outcome<&[Entry]> {
        if let Kind::Object(all) = &self.kind {
            Ok(all)
        } else {
            Err(self.expected("keys and values in braces"))
        }
    }

    /// The value of a key, if this is an object that has it.
    pub fn get(&self, key: &str) -> Option<&Element> {
        self.entries().ok()?.iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    pub fn need(&self, key: &str) -> Outcome<&Element> {
        self.entries()?;
        self.get(key)
            .ok_or_else(|| Fault::new(self.at, format_args!("the key {key} is missing; add it")))
    }

    /// Refuses any other keys, since a misspelt one could change the value.
    pub fn allow(&self, keys: &[&str]) -> Outcome<()> {
        let stray = self.entries()?.iter().find(|entry| !keys.contains(&&*entry.key));
        stray.map_or(Ok(()), |entry| {
            Err(Fault::unknown(entry.at, "key", &entry.key, keys.iter().copied()))
        })
    }
}
