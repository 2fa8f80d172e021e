//! `verify`, and the .ycd files that `compute` writes.

use crate::folder::Folder;
use crate::truth;

#[test]
fn it_recognises_each_constant_and_base() {
    let folder = Folder::new();
    let constants = [
        "pi",
        "e",
        "phi",
        "log2",
        "zeta3",
        "catalan",
        "pi^2",
        "pi^4",
        "sqrt2",
        "sqrt144",
        "sqrt123456789012345",
    ];
    for (constant, base) in constants.into_iter().zip([10, 16, 2, 36, 7].into_iter().cycle()) {
        let base = if constant == "sqrt144" { 10 } else { base };
        folder.exits(0, &format!("compute {constant} 2000 --base {base} -o digits --force"));
        assert_eq!(
            folder.prints("verify digits"),
            format!("correct: positions 1 to 2000 are {constant} in base {base}")
        );
    }
}

#[test]
fn it_names_the_first_wrong_position_and_forgives_rounding() {
    let pi = truth::text(10, 20_000, truth::pi);
    for position in [7, 49, 12_345, 19_999] {
        let mut wrong = pi.clone().into_bytes();
        wrong[position + 1] ^= 1;
        let (verdict, _) =
            Folder::with("pi.txt", wrong).exits(1, "verify pi.txt --chunk-size 4KiB");
        assert!(verdict.starts_with(&format!("wrong: position {position} is")), "{verdict}");
    }
    assert!(Folder::with("pi.txt", "3.1415926536\n").prints("verify pi.txt").contains("rounded"));
    let unknown = Folder::with("omega.txt", "0.56714329040978387299");
    unknown.refuses("verify omega.txt", "--constant");
    assert!(unknown.exits(1, "verify omega.txt --constant log2").0.contains("position 1 "));
}

#[test]
fn computed_blocks_verify_alone_and_as_a_set() {
    let folder = Folder::new();
    folder.exits(0, "compute pi 2500 --base 16 -o pi --format ycd --block-size 1000");
    assert!(folder.prints("verify pi --algorithm agm").starts_with("correct: positions 1 to 2500"));
    assert!(folder.prints("verify 'pi/pi - 1.ycd'").starts_with("correct: positions 1001 to 2000"));
    assert_eq!(
        folder.prints("show pi --at 995 --count 1500"),
        truth::text(16, 2500, truth::pi)[996..2496]
    );
}
