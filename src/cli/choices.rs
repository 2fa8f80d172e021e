//! The words that stand for each choice on the command line.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::digit_file::Format;
use crate::formula::Algorithm;
use crate::job::digit::Method;
use crate::job::stress::Test;
use crate::multiply::{Engine, Strategy};

macro_rules! choices {
    ($type:ident { $($variant:ident: $word:literal $(, $help:literal)?;)* }) => {
        impl ValueEnum for $type {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($word)$(.help($help))?),*
                })
            }
        }
    };
}

choices!(Engine { Auto: "auto"; Fft: "fft"; Ntt: "ntt"; });

choices!(Strategy { Auto: "auto"; Karatsuba: "karatsuba"; TwoPass: "two-pass"; });

choices!(Format {
    Text: "text", "The integer part, a point and the digits, with no final newline";
    Ycd: "ycd", "y-cruncher's compressed digits, in base 10 or 16";
});

choices!(Method {
    Auto: "auto", "The fastest that fits the memory and the scratch folder";
    Bbp: "bbp", "Bellard's formula for pi, or BBP's for log2, in a base that is a power of two";
    Gourdon: "gourdon", "Gourdon's method in any even base, in almost no memory";
    Batched: "batched", "The same on big integers: faster the more memory it has";
    Expand: "expand", "Compute the whole value in binary: any formula and any base";
});

choices!(Test {
    Vector: "vector", "Short products, in the vector units and the nearest caches";
    Cache: "cache", "Longer products, which reach past the last cache";
    Memory: "memory", "Patterns in all of --memory";
    Disk: "disk", "A file over all the --scratch folders";
    Pi: "pi", "Pi, with all its self-checks";
});

impl ValueEnum for Algorithm {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Algorithm>> =
            LazyLock::new(|| Algorithm::ALL.map(|(algorithm, _)| algorithm).into());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.to_string()).help(self.serves()))
    }
}
