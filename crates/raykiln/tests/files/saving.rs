//! A save that is refused, fails or is killed leaves the old file whole, and nothing beside it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use raykiln::{AccelerationStructure, Error};

use crate::samples::{self, Sample};

fn assert_only_the_old_file(path: &Path) {
    assert_eq!(fs::read(path).unwrap(), b"old");
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn an_unbuilt_or_stale_hierarchy_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scene.rkas");
    fs::write(&path, "old").unwrap();
    let unbuilt = AccelerationStructure::with_capacity(1024).unwrap();
    assert!(matches!(unbuilt.save(&path), Err(Error::NotBuilt { .. })));

    let Sample::Group(group) = samples::named("instances") else { unreachable!() };
    let top = samples::named("instances").build();
    let child = &top.children().unwrap()[0];
    child.set_label("wheel");
    group.children[0].refit(child, 1.0).unwrap();
    let mut written = Vec::new();
    for result in [top.save(&path), top.write_to(&mut written), top.to_bytes().map(drop)] {
        assert!(matches!(result, Err(Error::Stale { child, .. }) if child == "wheel"));
    }
    assert!(written.is_empty());
    assert_only_the_old_file(&path);
}

#[test]
fn failures_of_the_system_name_the_file_and_the_cause() {
    let (folder, structure) = (tempfile::tempdir().unwrap(), samples::named("triangles").build());
    let missing = folder.path().join("nowhere/mesh.rkas");
    for error in [structure.save(&missing).unwrap_err(), AccelerationStructure::load(&missing).unwrap_err()] {
        assert!(matches!(error, Error::Io { kind: ErrorKind::NotFound, .. }), "{error}");
        assert!(error.to_string().contains("mesh.rkas"), "{error}");
    }
    assert!(matches!(structure.save(folder.path()), Err(Error::Io { .. })));
    assert!(matches!(AccelerationStructure::load(folder.path()), Err(Error::Io { .. })));
    let full = structure.write_to(io::Cursor::new([0; 100]));
    assert!(matches!(full, Err(Error::Io { kind: ErrorKind::WriteZero, .. })));
    assert!(matches!(structure.set_origin([0.0, f64::NAN, 0.0]), Err(Error::InvalidOrigin { .. })));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn a_mapped_file_can_be_replaced_again_and_again() {
    let folder = tempfile::tempdir().unwrap();
    let (path, saved) =
        (folder.path().join("mesh.rkas"), ["triangles", "boxes"].map(|name| samples::named(name).build()));
    saved[0].save(&path).unwrap();
    for round in 0..5 {
        let (old, new) = (&saved[round % 2], &saved[1 - round % 2]);
        // SAFETY: the file is only replaced.
        let mapped = unsafe { AccelerationStructure::map(&path) }.unwrap();
        new.save(&path).unwrap();
        assert!(mapped.to_bytes() == old.to_bytes() && fs::read(&path).unwrap() == new.to_bytes().unwrap());
        // Windows may keep the file that is still mapped, but not those before it.
        assert!(fs::read_dir(&folder).unwrap().count() <= 1 + usize::from(cfg!(windows)));
    }
}

#[cfg(unix)]
#[test]
fn a_link_and_the_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let (folder, structure) = (tempfile::tempdir().unwrap(), samples::named("triangles").build());
    let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    structure.save(&link).unwrap();
    assert!(link.is_symlink() && fs::read(&file).unwrap() == structure.to_bytes().unwrap());
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

/// The test runs itself as a process whose files may not grow beyond 1,000 bytes. In the middle of the save,
/// the system kills that process, or fails its write if it ignores the signal.
#[cfg(target_os = "linux")]
#[test]
fn a_save_that_fails_or_is_killed_halfway_leaves_only_the_old_file() {
    use std::os::unix::process::{CommandExt, ExitStatusExt};

    const TARGET: &str = "RAYKILN_TEST_SAVE_TO";
    if let Some(path) = std::env::var_os(TARGET) {
        let result = samples::named("triangles").build().save(path);
        return assert!(matches!(result, Err(Error::Io { kind: ErrorKind::FileTooLarge, .. })));
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mesh.rkas");
    fs::write(&path, "old").unwrap();
    for (handler, signal) in [(libc::SIG_DFL, Some(libc::SIGXFSZ)), (libc::SIG_IGN, None)] {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        // SAFETY: both calls may be made between a fork and an exec.
        unsafe {
            command.pre_exec(move || {
                for (resource, bytes) in [(libc::RLIMIT_FSIZE, 1000), (libc::RLIMIT_CORE, 0)] {
                    libc::setrlimit(resource, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes });
                }
                libc::signal(libc::SIGXFSZ, handler);
                Ok(())
            });
        }
        let output = command.arg("killed_halfway").env(TARGET, &path).output().unwrap();
        assert_eq!(
            (output.status.signal(), output.status.success()),
            (signal, signal.is_none()),
            "{output:?}"
        );
        assert_only_the_old_file(&path);
    }
}
