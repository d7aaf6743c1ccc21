//! Progress on stderr. It shows only on a terminal, and is wiped when the work ends or fails.

use std::borrow::Cow;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// For work of a known number of steps.
pub fn bar(message: impl Into<Cow<'static, str>>, steps: usize) -> ProgressBar {
    styled(ProgressBar::new(steps as u64), "{msg} [{bar:40}] {percent}%, {eta} left").with_message(message)
}

/// For work of unknown length.
pub fn spinner(message: String) -> ProgressBar {
    let spinner = styled(ProgressBar::new_spinner(), "{spinner} {wide_msg}").with_message(message);
    if !spinner.is_hidden() {
        spinner.enable_steady_tick(Duration::from_millis(100));
    }
    spinner
}

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates above are valid");
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}
