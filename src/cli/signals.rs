//! Ctrl-C and SIGTERM. The run stops in good order, and then the process ends by the signal itself, which is what
//! stops a shell's loop. A thread ends the process if the run does not stop in time.

use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use xl::{Engine, Interrupter};

use crate::terminal::Output;

/// The signal that is to end the process, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// The engine that has something to finish first.
static RUNNER: OnceLock<Interrupter> = OnceLock::new();
/// Whether Ctrl-C stops only the entry that is running.
static IS_CONVERSING: AtomicBool = AtomicBool::new(false);
/// Counts the starts and the ends of entries, so it is odd during one.
static ENTRY: AtomicUsize = AtomicUsize::new(0);

/// From now on, a signal leaves no file half replaced.
pub fn watch() {
    #[cfg(unix)]
    {
        static STARTED: std::sync::Once = std::sync::Once::new();
        STARTED.call_once(|| {
            if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
                let _ = thread::Builder::new().spawn(move || signals.forever().for_each(answer));
            }
        });
    }
}

/// From now on, a signal stops this engine's run before it ends the process.
pub fn stop(engine: &Engine) {
    let _ = RUNNER.set(engine.interrupter());
    for signal in [SIGINT, SIGTERM] {
        // The handler itself sets both, so a run cannot take the end of input that the same Ctrl-C caused for success.
        if !stops_only_the_entry(signal) {
            let _ = signal_hook::flag::register_usize(signal, RECEIVED.clone(), signal as usize);
        }
        let _ = signal_hook::flag::register(signal, engine.interrupter().flag());
    }
    watch();
}

/// The same for a person's session, which outlasts Ctrl-C.
pub fn stop_entries(engine: &Engine) {
    IS_CONVERSING.store(true, SeqCst);
    stop(engine);
}

pub fn during_entry<T>(work: impl FnOnce() -> T) -> T {
    ENTRY.fetch_add(1, SeqCst);
    let result = work();
    ENTRY.fetch_add(1, SeqCst);
    end_if_signalled();
    result
}

fn stops_only_the_entry(signal: i32) -> bool {
    signal == SIGINT && IS_CONVERSING.load(SeqCst)
}

pub fn end_if_signalled() {
    match RECEIVED.load(SeqCst) {
        0 => {}
        signal => end_by(signal as i32),
    }
}

#[cfg(unix)]
fn answer(signal: i32) {
    /// The entry that the last Ctrl-C could not stop.
    static STUCK: AtomicUsize = AtomicUsize::new(0);
    let entry = ENTRY.load(SeqCst);
    if !stops_only_the_entry(signal) {
        keep_interrupting(|| true);
        end_by(signal);
    } else if entry % 2 == 1 && STUCK.load(SeqCst) == entry {
        end_by(signal);
    } else if entry % 2 == 1 && keep_interrupting(|| ENTRY.load(SeqCst) == entry) {
        STUCK.store(entry, SeqCst);
        crate::terminal::complain(&"The entry stops when its builtin is done. Another Ctrl-C ends the session.");
    }
}

/// Gives a run half a second to stop, and tells whether it still goes on. One that was just starting has cleared the
/// flag, so that is set again and again.
#[cfg(unix)]
fn keep_interrupting(goes_on: impl Fn() -> bool) -> bool {
    RUNNER.get().is_none_or(|runner| {
        (0..10).all(|_| {
            runner.interrupt();
            thread::sleep(Duration::from_millis(50));
            goes_on()
        })
    })
}

fn end_by(signal: i32) -> ! {
    // A reader that has stopped reading must not hold the end up.
    let (flushed, wait) = mpsc::channel();
    let _ = thread::Builder::new().spawn(move || flushed.send(Output.flush()));
    let _ = wait.recv_timeout(Duration::from_millis(200));
    xl::between_writes(|| {
        // The first process of a container cannot be ended by a signal of its own.
        if std::process::id() != 1 {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        std::process::exit(128 + signal)
    })
}
