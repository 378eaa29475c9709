//! Files that an audit cannot read as they are.

use std::fs::File;

use crate::common::Run;
use crate::scratch::Scratch;

#[test]
fn a_compressed_file_gets_the_command_that_unpacks_it() {
    let scratch = Scratch::new();
    // Each file begins as its format demands.
    let files: [(&str, &[u8], &str); 5] = [
        ("r.gz", b"\x1f\x8b\x08\x00\x00\x00", "zcat < r.gz"),
        ("r.zst", b"\x28\xb5\x2f\xfd\x04\x58", "zstdcat r.zst"),
        ("r.xz", b"\xfd7zXZ\x00", "xzcat r.xz"),
        ("r.bz2", b"BZh91AY", "bzcat r.bz2"),
        ("it's", b"PK\x03\x04\x14\x00", "unzip -p 'it'\\''s'"),
    ];
    for (name, bytes, command) in files {
        scratch.write(name, bytes);
        let advice = format!("`{command} | goldbach-host audit -`");
        scratch.run(&format!("audit {name}")).exits(2).says("is compressed with").says(&advice);
    }
    let stdin = File::open(scratch.path("r.gz")).unwrap();
    Run::of(scratch.command("audit -").stdin(stdin)).exits(2).says("zcat < FILE");
    scratch.run("audit .").exits(2).says("zstdcat ./r.zst").says("holds no certificate");
}
