//! Replaces a file whole, or not at all.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, RandomState};
use std::io;
use std::path::Path;

/// Lets `write` fill the file that is to be at `path`.
pub(super) fn replace(path: &Path, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let (target, permissions) = match fs::metadata(path) {
        Ok(old) if old.is_file() => (fs::canonicalize(path)?, Some(old.permissions())),
        // A rename would destroy a device or a pipe. A folder fails here.
        Ok(_) => return write(&File::create(path)?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => (std::path::absolute(path)?, None),
        Err(error) => return Err(error),
    };
    let folder = target.parent().ok_or(io::ErrorKind::InvalidFilename)?;
    let temporary = folder.join(format!(".raykiln-{:016x}.tmp", RandomState::new().hash_one(&target)));
    let (file, is_named) = match unnamed::create(folder) {
        Some(file) => (file, false),
        None => (File::create_new(&temporary)?, true),
    };
    let finish = || {
        // The only one on Windows is read-only, which refuses the rename, and would keep the new file from going.
        if let Some(permissions) = permissions.filter(|_| !cfg!(windows)) {
            // Some file systems have none, and refuse.
            _ = file.set_permissions(permissions);
        }
        write(&file)?;
        file.sync_all()?;
        if !is_named {
            unnamed::link(&file, &temporary)?;
        }
        drop(file);
        fs::rename(&temporary, &target).or_else(|error| {
            let is_writable = || fs::metadata(&target).is_ok_and(|old| !old.permissions().readonly());
            if cfg!(windows) && error.kind() == io::ErrorKind::PermissionDenied && is_writable() {
                return replace_mapped(folder, &temporary, &target);
            }
            Err(error)
        })
    };
    finish().inspect_err(|_| _ = fs::remove_file(&temporary))?;
    // This makes the rename outlast a power cut. Where a folder cannot be synced, either file is whole.
    _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Windows may refuse to replace or delete a file that is mapped, but lets it be renamed. So the old file steps
/// aside, and the next replacement of this kind deletes it if this one cannot. A process that is killed between the
/// two renames leaves both files whole, but neither at `target`.
fn replace_mapped(folder: &Path, new: &Path, target: &Path) -> io::Result<()> {
    let prefix = format!(".raykiln-{:016x}-", BuildHasherDefault::<DefaultHasher>::new().hash_one(target));
    let aside = folder.join(format!("{prefix}{:016x}.old", RandomState::new().hash_one(target)));
    fs::rename(target, &aside)?;
    fs::rename(new, target).inspect_err(|_| _ = fs::rename(&aside, target))?;
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix) {
            _ = fs::remove_file(entry.path());
        }
    }
    Ok(())
}

/// A file that gets its name only once it is complete, so that a killed process leaves nothing behind.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::ffi::CString;
    use std::os::fd::AsRawFd;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::OpenOptionsExt;

    use super::{File, Path, io};

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// `None` if the file system has no such files, or there is no way to name one.
    pub(super) fn create(folder: &Path) -> Option<File> {
        let file = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(handle(file))?, CString::new(name.as_os_str().as_bytes())?);
        // SAFETY: both strings end in a zero, and outlive the call.
        let status = unsafe {
            libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
