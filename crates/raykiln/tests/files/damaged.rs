//! Files that were harmed by accident, or that come from elsewhere.

use std::io::{self, Read};

use raykiln::{AccelerationStructure, Error};

use crate::raw::{RawFile, Section, set_word};
use crate::samples;

fn saved(name: &str) -> Vec<u8> {
    samples::named(name).build().to_bytes().unwrap()
}

/// From bytes, a file, a mapping and a reader.
fn errors(bytes: &[u8]) -> [Error; 4] {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let results = [
        AccelerationStructure::from_bytes(bytes),
        AccelerationStructure::load(&file),
        // SAFETY: only this test knows the file.
        unsafe { AccelerationStructure::map(&file) },
        AccelerationStructure::read_from(bytes),
    ];
    results.map(Result::unwrap_err)
}

#[test]
fn a_change_to_any_byte_is_noticed() {
    let mut bytes = saved("nested");
    for offset in 0..bytes.len() {
        bytes[offset] ^= 1 << (offset % 8);
        let error = AccelerationStructure::from_bytes(&bytes).unwrap_err();
        assert!(offset < 24 || matches!(error, Error::ChecksumMismatch { .. }), "byte {offset}: {error}");
        bytes[offset] ^= 1 << (offset % 8);
    }
    bytes[1000] ^= 1;
    assert!(errors(&bytes).iter().all(|error| matches!(error, Error::ChecksumMismatch { .. })));
}

#[test]
fn a_file_of_another_length_is_refused() {
    let bytes = saved("instances");
    for cut in (0..70).chain((70..bytes.len()).step_by(97)).chain([bytes.len() - 1]) {
        let whole = if cut < 48 { 48 } else { bytes.len() as u64 };
        for error in errors(&bytes[..cut]) {
            assert!(
                matches!(error, Error::CutShort { length, needed, .. } if (length, needed) == (cut as u64, whole))
            );
        }
    }
    let error = AccelerationStructure::from_bytes(&[&bytes[..], b"\n"].concat()).unwrap_err();
    assert!(error.to_string().ends_with("more bytes follow the end"), "{error}");
}

#[test]
fn another_format_and_a_newer_version_are_named() {
    assert!(errors(b"ply\nformat ascii 1.0\n").iter().all(|error| matches!(error, Error::NotRkas { .. })));
    let mut bytes = saved("empty");
    set_word(&mut bytes, 8, 7);
    for error in [errors(&bytes), errors(&bytes[..12])].concat() {
        assert!(matches!(error, Error::NewerVersion { version: 7, supported: 2, .. }));
        assert!(error.to_string().contains("format version 7"), "{error}");
    }
}

#[test]
fn an_unknown_section_is_skipped_only_if_it_is_optional() {
    let original = RawFile::parse(&saved("nested"));
    for place in 0..=original.0.len() {
        let mut file = original.clone();
        file.0.insert(place, Section { tag: *b"XTRA", flags: 1, bytes: vec![7; 25 * place] });
        samples::named("nested").assert_hits(&file.load().unwrap(), 0.0, "nested");
        file.0[place].flags = 0;
        assert!(matches!(file.load(), Err(Error::UnknownSection { tag, .. }) if tag == "XTRA"));
    }
}

#[test]
fn a_claimed_length_is_not_allocated() {
    /// Notes the most room that it is offered.
    struct Watcher<R>(R, usize);

    impl<R: Read> Read for Watcher<R> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.1 = self.1.max(buffer.len());
            self.0.read(buffer)
        }
    }

    let mut bytes = saved("triangles");
    for high_word in [1, 1 << 28, u32::MAX] {
        set_word(&mut bytes, 20, high_word);
        assert!(errors(&bytes).iter().all(|error| matches!(error, Error::CutShort { .. })));
        for (more, most) in [(0, 1 << 18), (1 << 20, 9 << 20)] {
            let mut reader = Watcher(bytes.as_slice().chain(io::repeat(0).take(more)), 0);
            assert!(matches!(AccelerationStructure::read_from(&mut reader), Err(Error::CutShort { .. })));
            assert!(reader.1 <= most, "{} bytes of room", reader.1);
        }
    }
}
