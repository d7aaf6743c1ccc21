//! Where results go. A file appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};

/// Runs `write` on the file at `path`, or on standard output if there is none.
///
/// The file is opened first, so that a bad path fails before the long work inside `write`.
pub fn write_to<T>(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    match path {
        Some(path) => write_file(path, write).with_context(|| format!("cannot write {}", path.display())),
        None => write_buffered(io::stdout().lock(), write).context("cannot write to standard output"),
    }
}

/// Prints text, without `print!`'s panic on a closed pipe.
pub fn print(text: &str) -> Result<()> {
    write_to(None, |output| Ok(output.write_all(text.as_bytes())?))
}

/// Refuses an output that would replace one of the command's own inputs.
pub fn protect_inputs(output: &Path, inputs: &[&Path]) -> Result<()> {
    if let Ok(target) = output.canonicalize()
        && target.is_file()
        && inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        bail!("cannot write {}: it is also an input", output.display());
    }
    Ok(())
}

fn write_file<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let existing = fs::metadata(path).ok();
    // A rename would replace a device or a pipe instead of writing to it.
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return write_buffered(File::create(path)?, write);
    }
    // Likewise, it is a link's target that must be replaced.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().context("it is not a file name")?;
    // Opened like any new file, since a temporary file's usual permissions shut out other users.
    let temporary =
        tempfile::Builder::new().prefix(".raykiln-").make_in(folder, |path| File::create_new(path))?;
    if let Some(existing) = existing {
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    let result = write_buffered(temporary.as_file(), write)?;
    temporary.persist(&path).map_err(|failure| failure.error)?;
    Ok(result)
}

fn write_buffered<T>(sink: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut buffered = BufWriter::new(sink);
    let result = write(&mut buffered)?;
    buffered.flush()?;
    Ok(result)
}
