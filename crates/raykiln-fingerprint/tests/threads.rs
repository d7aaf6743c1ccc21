//! The fingerprint on this CPU.

use std::process::Command;

#[test]
fn the_fingerprint_is_the_same_on_any_number_of_threads() {
    let [one, three] = ["1", "3"].map(|threads| {
        let mut program = Command::new(env!("CARGO_BIN_EXE_raykiln-fingerprint"));
        let output = program.env("RAYON_NUM_THREADS", threads).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    });
    assert_eq!(one.lines().count(), 48);
    assert_eq!(one, three);
}
