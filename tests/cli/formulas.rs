//! Expressions and formula files, from the command line.

use num_bigint::BigUint;

use crate::folder::Folder;
use crate::truth;

const CATALAN_FILE: &str = include_str!("../../examples/formulas/catalan.cfg");

/// From the tables published with y-cruncher.
#[test]
fn each_constant_ends_in_its_published_digits_by_both_formulas() {
    let endings = [
        ("euler", "1811093897"),
        ("lemniscate", "0323336121"),
        ("log10", "0572048666"),
        ("gamma(1/4)", "7027417141"),
        ("gamma(1/3)", "0758826512"),
        ("gamma(1/5)", "4548069381"),
        ("zeta5", "1533869943"),
    ];
    for (formula, ending) in endings {
        for options in ["", "--algorithm second"] {
            let text = Folder::new().prints(&format!("compute {formula} 1e5 {options}"));
            assert!(text.ends_with(ending), "{formula} {options}");
        }
    }
}

#[test]
fn a_formula_may_start_with_a_minus_and_options_stay_options() {
    let folder = Folder::new();
    for line in
        ["-pi 5", "-- -pi 5", "-q -pi 5", "-pi 5 -q", "'- 2*tau/4' 5", "-4*atan(1) --base 10 5"]
    {
        assert_eq!(folder.prints(&format!("compute {line}")), "-3.14159", "{line}");
    }
    assert_eq!(folder.prints("compute -2^2 1"), "-4.0");
    assert_eq!(folder.prints("compute -e 2"), "-2.71");
    assert_eq!(folder.prints("digit -pi 762 --count 6 -q"), "999999");
    folder.exits(0, "compute -opi.txt pi 5");
    assert_eq!(folder.get("pi.txt"), b"3.14159");
    folder.refuses("compute -x pi 5", "unexpected argument '-x'");
    folder.refuses("compute pi 5 -x", "unexpected argument '-x'");
}

#[test]
fn faults_are_refused_before_any_work() {
    let folder = Folder::with("bad.cfg", "{\n  Formula : {Log : 0}\n}");
    folder.put("wide.cfg", b"\xff\xfe{\0");
    folder.put("long.cfg", vec![b' '; 300_000]);
    let refusals = [
        ("compute 2pi 1e9", "line 1, column 2: an operator is missing; for a product, write 2*pi"),
        ("compute 9^9^9^9 10", "too large"),
        ("compute 10^10^14 0", "too large to write"),
        ("compute 10^10^14+pi-10^10^14 0", "too large to write"),
        ("compute 'series(1, 4000, 3999)' 1e12", "2^44 terms"),
        ("digit 1/sin(pi) 1e9", "cannot be told from zero"),
        ("digit pi+1 100 --method bbp", "--method expand"),
        ("compute bad.cfg 1e9", "\"bad.cfg\", line 2, column 14"),
        ("compute missing.cfg 10", "formula file"),
        ("compute wide.cfg 10", "UTF-8"),
        ("compute long.cfg 10", "256KiB"),
        ("compute -pi 10 -o pi.ycd", "no sign"),
        ("compute 1e300 10 -o big.ycd", "before the point"),
        ("compute 1/3 10 --algorithm second", "leave out --algorithm"),
        ("compute pi+e 10 --algorithm agm --trace", "--trace"),
    ];
    for (line, cause) in refusals {
        folder.refuses(&format!("{line} --scratch s"), cause);
    }
    assert_eq!(folder.names(""), ["bad.cfg", "long.cfg", "wide.cfg"]);
}

#[test]
fn other_programs_spellings_get_a_true_hint() {
    let hints = [
        ("zeta(3)", "zeta(3) is the constant zeta3"),
        ("GoldenRatio", "write phi"),
        ("apery", "write zeta3"),
        ("pow(32,0.2)", "the operator ^"),
        ("factorial(100)", "gamma(n + 1)"),
        ("floor(260515/pi)", "unknown function \"floor\"; the known ones are"),
        ("ln1.5", "write ln(1.5)"),
        ("sqrt2.5", "write sqrt(2.5)"),
        ("log3(9)", "write log(9)/log(3)"),
    ];
    for (formula, hint) in hints {
        Folder::new().refuses(&format!("compute {formula} 5"), hint);
    }
}

#[test]
fn formula_files_as_users_save_them() {
    let folder = Folder::new();
    folder.copy_fixture("formulas", "");
    for name in ["saved-run.cfg", "comment-cr.cfg"] {
        assert_eq!(folder.prints(&format!("compute {name} 10")), "1.4142135623");
    }
    folder.put("root.txt", folder.get("formula.cfg.txt"));
    for name in ["formula.cfg.txt", "root.txt", "missing.cfg.txt"] {
        folder.refuses(&format!("compute {name} 10"), "must end in .cfg");
    }
    folder.put("e", "A file does not hide the constant of its name.");
    assert_eq!(folder.prints("compute e 2"), "2.71");
}

#[cfg(target_os = "linux")]
#[test]
fn a_long_formula_stays_inside_the_budget_or_is_refused() {
    let folder =
        Folder::with("long.cfg", format!("{{a : [{}] Formula : 1}}", "{a:1}".repeat(50_000)));
    let terms = |count: u32, term: fn(u32) -> String| (2..count).map(term).collect::<Vec<_>>();
    let roots = terms(300, |k| format!("sqrt{k}"));
    let cases = [
        (terms(60_000, |_| "1".into()).join("+"), true),
        (terms(1200, |k| format!("sqrt({k})")).join("+"), true),
        (terms(6000, |k| format!("pi/{k}")).join("+"), false),
        (format!("{} + 1/({})", roots.join("+"), roots.join("*")), false),
        (terms(100, |k| format!("series(1,{k}*k^9+k+1,k^2+{k})")).join("+"), true),
        ("long.cfg".into(), false),
    ];
    for (formula, fits) in cases {
        let job = |mebibytes: u64| {
            format!(
                "compute '{formula}' 2000 --memory {mebibytes}MiB --scratch s --report r.json --force"
            )
        };
        let mut mebibytes = 16;
        if !fits {
            let (_, refusal) = folder.exits(2, &job(mebibytes));
            let (_, advice) = refusal.split_once("raise the budget to ").unwrap();
            mebibytes = advice.split(['.', 'M']).next().unwrap().parse().unwrap();
        }
        folder.exits(0, &job(mebibytes));
        let peak = folder.json("r.json")["peak_memory_bytes"].as_u64().unwrap();
        assert!(peak <= mebibytes << 20, "{formula:.30}: {peak} bytes in {mebibytes}MiB");
    }
}

#[test]
fn a_boundary_has_a_warning_even_when_quiet() {
    let (text, warning) = Folder::new().exits(0, "compute sqrt(2)^2 5 -q");
    assert!(text == "2.00000\n" && warning.contains("within 10^-19"), "{warning}");
}

#[test]
fn signs_and_long_integer_parts_are_written_and_verified() {
    let folder = Folder::new();
    let prime = ((BigUint::from(1u8) << 216_091u32) - 1u8).to_string();
    let jobs = [
        ("2^216091-1", 0, format!("{prime}.")),
        ("-2^216091+1-1/8", 4, format!("-{prime}.1250")),
        ("-pi", 3000, format!("-{}", truth::text(10, 3000, truth::pi))),
        ("1e30+1/3", 2, format!("1{}.33", "0".repeat(30))),
    ];
    for (formula, digits, text) in jobs {
        folder.exits(0, &format!("compute {formula} {digits} -o x.txt --force --scratch s"));
        assert!(folder.get("x.txt") == text.as_bytes(), "{formula}");
        let verify = format!("verify x.txt --constant {formula}");
        assert!(folder.prints(&verify).starts_with("correct"));
        let unsigned = text.strip_prefix('-').map_or(format!("-{text}"), String::from);
        let mut changed = text.clone().into_bytes();
        changed[text.len() / 2] ^= 1;
        for wrong in [unsigned.into_bytes(), changed, text.replacen('.', "0.", 1).into_bytes()] {
            folder.put("x.txt", wrong);
            assert!(folder.exits(1, &verify).0.starts_with("wrong"), "{formula}");
        }
    }
    folder.exits(0, "compute -e 100 -o e.txt");
    assert_eq!(folder.prints("show e.txt --at 1 --count 5"), "71828");
    folder.exits(0, "convert e.txt -o copy.txt");
    assert_eq!(folder.get("copy.txt"), folder.get("e.txt"));
    folder.refuses("convert e.txt -o e.ycd", "no sign");
    folder.exits(0, "compute 1e250+pi 100 -o long.ycd");
    assert!(folder.prints("verify long.ycd --constant 1e250+pi").starts_with("correct"));
}

#[test]
fn verify_knows_the_new_constants_and_takes_a_file() {
    let folder = Folder::with("g.cfg", CATALAN_FILE);
    for (formula, name) in
        [("euler", "euler"), ("gamma(1/4)", "gamma(1/4)"), ("ln10", "log10"), ("g.cfg", "catalan")]
    {
        folder.exits(0, &format!("compute {formula} 500 -o x.txt --force"));
        assert!(folder.prints("verify x.txt --algorithm second").contains(name));
    }
    assert!(folder.prints("verify x.txt --constant g.cfg").contains("\"g.cfg\""));
    folder.exits(0, "compute exp(pi) 500 -o x.txt --force");
    let (verdict, warning) =
        folder.exits(0, "verify x.txt --constant exp(pi) --algorithm second -q");
    assert!(verdict.starts_with("correct") && warning.contains("no second formula for exp"));
}

#[test]
fn a_run_keeps_its_formula_and_its_text_is_no_path() {
    let folder = Folder::with("$(a b).cfg", format!("\u{feff}{CATALAN_FILE}"));
    let job =
        "compute '$(a b).cfg' 1e6 --scratch s --checkpoint-every 0s --chunk-size 64KiB -o g.txt";
    let mut child = folder.start_and_save(&format!("{job} --report r.json"), "s");
    child.kill().unwrap();
    child.wait().unwrap();
    std::fs::remove_file(folder.path("$(a b).cfg")).unwrap();
    let name = &folder.names("s")[0];
    assert!(
        name.starts_with("formula-")
            && name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'-')
    );
    assert!(folder.prints("status s").contains("digits of \"$(a b).cfg\""));
    folder.exits(0, "resume s --memory 256MiB");
    assert!(
        folder.get("g.txt").ends_with(b"2596534797")
            && folder.json("r.json")["values_resumed"] != 0
    );
}

#[test]
fn a_checkpoint_of_an_expression_resumes_with_all_its_values() {
    let folder = Folder::new();
    folder.copy_fixture("checkpoint-v1/expression", "run");
    let manifest = folder.json("run/ludolph-run.json")["body"].clone();
    let steps = manifest["steps"].as_array().unwrap().iter();
    let values: usize = steps.map(|step| step["values"].as_array().unwrap().len()).sum();
    let formula = manifest["job"]["task"]["constant"].as_str().unwrap();
    assert!(folder.prints("resume run") == folder.prints(&format!("compute '{formula}' 12000")));
    assert_eq!(folder.json("report.json")["values_resumed"], values);
}

/// Each command of the page is followed by what it prints.
#[cfg(unix)]
#[test]
fn the_examples_of_the_manual_print_what_it_says() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("examples/formulas")).unwrap();
    folder.put("examples/formulas/catalan.cfg", CATALAN_FILE);
    let page = include_str!("../../docs/formulas.md");
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let examples: Vec<&str> = blocks.flat_map(|block| block.split("$ ").skip(1)).collect();
    assert!(examples.len() > 8);
    for (line, printed) in examples.into_iter().map(|example| example.split_once('\n').unwrap()) {
        assert_eq!(
            String::from_utf8(folder.shell(&format!("exec 2>&1; {line}")).stdout).unwrap(),
            printed
        );
    }
}
