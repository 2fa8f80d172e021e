//! Writes the 41,024,320 digits of the Mersenne prime 2^136279841 - 1, inside 32 MiB.
//!
//!     cargo run --release --example mersenne > mersenne.txt

use ludolph::{Integer, Workspace};

fn main() -> ludolph::Result<()> {
    let workspace = Workspace::open("scratch", 32 << 20)?;
    let power = (&Integer::new(&workspace, 1) << 136_279_841)?;
    (&power - 1)?.write_text(std::io::stdout().lock(), 10)
}
