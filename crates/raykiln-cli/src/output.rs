//! Where results go. A file appears whole or not at all.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::memory::UNFINISHED_FILE;

/// Runs `write` on the file at `path`, or on standard output if there is none.
pub fn write_to(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    match path.filter(|path| !is_standard_output(path)) {
        Some(path) => write_file(path, write).with_context(|| cannot_write(path)),
        None => write_buffered(io::stdout().lock(), write).context("cannot write to standard output"),
    }
}

/// Prints text, without `print!`'s panic on a closed pipe.
pub fn print(text: &str) -> Result<()> {
    write_to(None, |output| Ok(output.write_all(text.as_bytes())?))
}

/// Tells of something that is likely a mistake, but that the work can go on with.
pub fn warn(message: impl Display) {
    _ = writeln!(io::stderr(), "warning: {message}");
}

/// What a command writes, and the extensions that suit it.
pub struct Kind(pub &'static str, pub &'static [&'static str]);

pub const PNG: Kind = Kind("PNG", &["png", "apng"]);

/// Fails before the long work if `path` cannot be written, or is one of the command's own inputs. Warns if its name
/// promises another kind of file.
pub fn check(path: &Path, Kind(kind, extensions): Kind, inputs: &[&Path]) -> Result<()> {
    if is_standard_output(path) {
        return Ok(());
    }
    let check = || {
        let Some(target) = file_to_replace(path)? else { return Ok(()) };
        let is_input = inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
        ensure!(!is_input, "it is also an input");
        temporary_beside(&target).map(drop)
    };
    check().with_context(|| cannot_write(path))?;
    if path
        .extension()
        .is_some_and(|found| !extensions.iter().any(|fitting| found.eq_ignore_ascii_case(fitting)))
    {
        warn(format_args!("{} is written as {kind}, whatever its name says", path.display()));
    }
    Ok(())
}

/// Whether the path is a name for standard output.
pub fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path == Path::new(name))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let Some(target) = file_to_replace(path)? else { return write_buffered(File::create(path)?, write) };
    let temporary = temporary_beside(&target)?;
    let unfinished = Some(temporary.path().to_owned());
    if let Ok(mut noted) = UNFINISHED_FILE.lock() {
        *noted = unfinished;
    }
    if let Ok(existing) = fs::metadata(&target) {
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    write_buffered(temporary.as_file(), write)?;
    temporary.persist(&target).map_err(|failure| failure.error)?;
    Ok(())
}

/// The file behind any links, or `None` for a device or a pipe, which a rename would destroy.
fn file_to_replace(path: &Path) -> Result<Option<PathBuf>> {
    match fs::metadata(path) {
        Ok(existing) if existing.is_dir() => bail!("it is a folder"),
        Ok(existing) if existing.is_file() => Ok(Some(path.canonicalize()?)),
        Ok(_) => Ok(None),
        Err(_) => Ok(Some(std::path::absolute(path)?)),
    }
}

fn temporary_beside(target: &Path) -> Result<NamedTempFile> {
    let folder = target.parent().context("it is not a file name")?;
    // Opened like any new file, since a temporary file's usual permissions shut out other users.
    Ok(tempfile::Builder::new().prefix(".raykiln-").make_in(folder, |path| File::create_new(path))?)
}

fn write_buffered(sink: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut buffered = BufWriter::new(sink);
    write(&mut buffered)?;
    Ok(buffered.flush()?)
}
