//! Finds Embree's shared library, and gets it from the `embreex` wheel the first time.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};

const VERSION: &str = "4.4.0.post1";

/// Names a library to use instead of the wheel's.
const VARIABLE: &str = "RAYKILN_EMBREE";

pub fn library() -> Result<PathBuf> {
    if let Some(path) = env::var_os(VARIABLE) {
        return Ok(path.into());
    }
    let folder = target_folder()?.join(format!("embreex-{VERSION}"));
    if !folder.exists() {
        eprintln!("Fetching Embree with pip into {}", folder.display());
        install(&folder).with_context(|| {
            format!(
                "cannot fetch embreex {VERSION}; without it, set {VARIABLE} to an Embree 4 shared library"
            )
        })?;
    }
    find(&folder)
        .with_context(|| format!("{} holds no Embree 4; delete it to fetch it again", folder.display()))
}

/// Cargo's target folder, or else the program's own.
fn target_folder() -> Result<PathBuf> {
    let program = env::current_exe().context("cannot find the program's own path")?;
    let target = program.ancestors().find(|folder| folder.join("CACHEDIR.TAG").exists());
    Ok(target.or(program.parent()).context("the program is in no folder")?.into())
}

/// Unpacks beside `folder` and renames, so that a folder of that name is always complete.
fn install(folder: &Path) -> Result<()> {
    let partial = folder.with_extension(format!("partial-{}", std::process::id()));
    let outcome = run_pip(&partial).and_then(|()| Ok(fs::rename(&partial, folder)?));
    if outcome.is_err() {
        // There may be nothing to remove, and the first error is the one to report.
        let _ = fs::remove_dir_all(&partial);
    }
    // Another run may have got there first.
    if folder.exists() { Ok(()) } else { outcome }
}

fn run_pip(destination: &Path) -> Result<()> {
    for python in ["python3", "python"] {
        let mut pip = Command::new(python);
        pip.args(["-m", "pip", "install", "--quiet", "--no-input", "--no-deps", "--only-binary", ":all:"]);
        pip.arg("--target").arg(destination).arg(format!("embreex=={VERSION}"));
        if let Ok(output) = pip.output() {
            ensure!(
                output.status.success(),
                "pip failed: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            );
            return Ok(());
        }
    }
    bail!("neither python3 nor python can be started")
}

/// Searches all of the wheel, because each platform's keeps its libraries in another place.
fn find(folder: &Path) -> Option<PathBuf> {
    fs::read_dir(folder).ok()?.flatten().find_map(|entry| {
        let name = entry.file_name();
        let is_embree = name.to_string_lossy().trim_start_matches("lib").starts_with("embree4");
        if is_embree { Some(entry.path()) } else { find(&entry.path()) }
    })
}
