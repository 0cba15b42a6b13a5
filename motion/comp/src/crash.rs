//! Names the component whose code was running when the process crashed.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CString, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Once, OnceLock};

const SIGNALS: [c_int; 5] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGABRT];

thread_local! {
    /// The report for the component that this thread is in.
    static RUNNING: Cell<Option<*const str>> = const { Cell::new(None) };
}

static NOTE: OnceLock<CString> = OnceLock::new();

/// Has a crash in a component leave its report in this file, besides the standard error. Returns the
/// report that an earlier process has left there.
pub fn keep_crash_reports_in(file: &Path) -> Option<String> {
    NOTE.get_or_init(|| CString::new(file.as_os_str().as_bytes()).unwrap_or_default());
    let report = std::fs::read_to_string(file).ok()?;
    std::fs::remove_file(file).ok().map(|()| report.trim().to_owned())
}

/// The report is made beforehand, as a signal handler may not allocate.
pub(crate) struct Culprit(String);

impl Culprit {
    pub fn new(component: &str) -> Culprit {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(|| {
            // SAFETY: zero is a valid `sigaction`, and the handler calls only what a handler may.
            unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                action.sa_sigaction = report as *const () as usize;
                action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
                for signal in SIGNALS {
                    libc::sigaction(signal, &action, std::ptr::null_mut());
                }
            }
        });
        Culprit(format!("MOTION has died of a crash in the component {component}\n"))
    }

    /// Ends the process, because one of the component's functions does not return.
    pub fn give_up(&self) -> ! {
        let text = self.0.replace("a crash", "an endless loop");
        RUNNING.set(Some(text.as_str()));
        std::process::abort()
    }

    #[inline]
    pub fn blamed_during<T>(&self, work: impl FnOnce() -> T) -> T {
        RUNNING.set(Some(self.0.as_str()));
        let result = work();
        RUNNING.set(None);
        result
    }
}

extern "C" fn report(signal: c_int) {
    // SAFETY: the text outlives the call that has crashed. With the default action back, the signal
    // ends the process once this returns.
    unsafe {
        if let Some(text) = RUNNING.get().map(|text| &*text) {
            let flags = libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC;
            let note = NOTE.get().map(|path| libc::open(path.as_ptr(), flags, 0o600));
            for file in [libc::STDERR_FILENO].into_iter().chain(note) {
                libc::write(file, text.as_ptr().cast(), text.len());
            }
        }
        libc::raise(signal);
    }
}
