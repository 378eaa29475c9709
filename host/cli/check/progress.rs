//! Shows how a search is going. Its end is not known, so there is a mean time left and no bar.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar};

use crate::check::SearchStage;
use crate::cli::console;
use crate::cli::summary::{grouped, shortened};

/// A shorter search gets no spinner, which would only flicker, and a shorter list no count.
const QUIET: Duration = Duration::from_millis(200);

pub(super) struct Progress {
    began: Instant,
    terminal: bool,
    asked: bool,
    /// When the next plain line may be written, counted from `began`.
    due: Mutex<Duration>,
}

impl Progress {
    /// A spinner on a terminal, and otherwise plain lines if they were `asked` for.
    pub fn new(asked: bool) -> Self {
        let terminal = io::stderr().is_terminal();
        Self { began: Instant::now(), terminal, asked, due: Mutex::default() }
    }

    /// Runs `search` for the number typed as `text`, and gives it a watcher.
    pub fn of_search<T>(
        &self,
        text: &str,
        search: impl FnOnce(&(dyn Fn(SearchStage) + Sync)) -> T,
    ) -> T {
        let (began, spinner) = (Instant::now(), OnceLock::<ProgressBar>::new());
        let result = search(&|stage| {
            let words = || format!("{}: {}", shortened(text), describe(stage, began.elapsed()));
            if !self.terminal {
                self.line(words);
            } else if began.elapsed() > QUIET {
                spinner.get_or_init(start_spinner).set_message(words());
            }
        });
        if let Some(spinner) = spinner.get() {
            spinner.finish_and_clear();
            console::BARS.remove(spinner);
        }
        result
    }

    /// Notes that `count` numbers are behind us.
    pub fn of_list(&self, count: u64) {
        if self.asked && self.began.elapsed() > QUIET {
            self.line(|| format!("{} numbers done", grouped(count.into())));
        }
    }

    /// Plain lines come ever more slowly, from one a second to one a minute.
    fn line(&self, words: impl FnOnce() -> String) {
        if self.asked
            && let Ok(mut due) = self.due.try_lock()
            && let now = self.began.elapsed()
            && now >= *due
        {
            *due = now + (now / 4).clamp(Duration::from_secs(1), Duration::from_secs(60));
            console::say(&format!("progress: {}", words()));
        }
    }
}

fn start_spinner() -> ProgressBar {
    let spinner = console::BARS.add(ProgressBar::new_spinner());
    spinner.enable_steady_tick(QUIET);
    spinner
}

fn describe(stage: SearchStage, elapsed: Duration) -> String {
    match stage {
        SearchStage::Sieving(share) => format!("sieving, {:.0}%", 100.0 * share),
        SearchStage::Testing { p, tested, mean } => {
            let left = HumanDuration(elapsed.mul_f64(mean / tested as f64));
            format!("{tested} candidates tested, up to p = {p}; on average {left} left")
        }
        SearchStage::Confirming { p } => format!("confirming p = {p}"),
    }
}
