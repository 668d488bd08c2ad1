//! Ends of the process that no code can recover from: a solver that crashes or calls `exit`, and
//! memory that the system refuses.
//!
//! Otherwise a library that calls `exit(0)` or `exit(1)` would look like a verdict. A flag says
//! whether the thread is inside a solver; crashes elsewhere take their usual course.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{io, mem, ptr};

use crate::base::error::{Error, ErrorKind};
use crate::base::limits::out_of_memory;

/// A worker tells its parent the cause by an exit code from here on, which no verdict has.
const FIRST_CODE: c_int = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fatal {
    OutOfMemory,
    SolverExit,
    SolverSignal(c_int),
}

impl Fatal {
    pub const ALL: [Self; 7] = [
        Self::OutOfMemory,
        Self::SolverExit,
        Self::SolverSignal(libc::SIGSEGV),
        Self::SolverSignal(libc::SIGBUS),
        Self::SolverSignal(libc::SIGABRT),
        Self::SolverSignal(libc::SIGFPE),
        Self::SolverSignal(libc::SIGILL),
    ];

    /// What a worker that ended with `code` died of.
    pub(super) fn of_code(code: c_int) -> Self {
        let known = Self::ALL.get((code - FIRST_CODE) as usize);
        known.copied().unwrap_or(Self::SolverExit)
    }

    pub fn message(self) -> &'static str {
        match self {
            Self::OutOfMemory => "out of memory",
            Self::SolverExit => "the SAT solver ended the process",
            Self::SolverSignal(libc::SIGSEGV) => "the SAT solver crashed (segmentation fault)",
            Self::SolverSignal(libc::SIGBUS) => "the SAT solver crashed (bus error)",
            Self::SolverSignal(libc::SIGFPE) => "the SAT solver crashed (arithmetic exception)",
            Self::SolverSignal(libc::SIGILL) => "the SAT solver crashed (illegal instruction)",
            Self::SolverSignal(_) => "the SAT solver crashed (abort)",
        }
    }

    pub(super) fn error(self) -> Error {
        match self {
            Self::OutOfMemory => out_of_memory(),
            _ => Error::backend(self.message()),
        }
    }

    fn index(self) -> usize {
        let index = Self::ALL.iter().position(|&fatal| fatal == self);
        index.unwrap_or_default()
    }

    /// Makes only calls that are allowed in a signal handler.
    pub(super) fn end(self) -> ! {
        let code = match self {
            _ if IS_WORKER.load(Relaxed) => FIRST_CODE + self.index() as c_int,
            Self::OutOfMemory => ErrorKind::Limit.exit_code().into(),
            _ => ErrorKind::Backend.exit_code().into(),
        };
        if code < FIRST_CODE {
            for text in ["error: ", self.message(), "\n"] {
                // SAFETY: the pointer and length are those of `text`.
                unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
            }
        }
        // SAFETY: `_exit` is allowed anywhere, and runs none of the solver's destructors.
        unsafe { libc::_exit(code) }
    }
}

/// Whether a parent reports the end of this process.
pub(super) static IS_WORKER: AtomicBool = AtomicBool::new(false);

/// The handlers that ours replaced, by [`Fatal::index`].
static PREVIOUS: OnceLock<[libc::sigaction; Fatal::ALL.len()]> = OnceLock::new();

thread_local! {
    static INSIDE: Cell<bool> = const { Cell::new(false) };
}

/// Runs `call`, which enters a solver's code.
#[inline]
pub fn inside_solver<T>(call: impl FnOnce() -> T) -> T {
    INSIDE.set(true);
    let result = call();
    INSIDE.set(false);
    result
}

/// Installs the handlers. They are the process's, so this is for the binary, not the library.
pub fn report_crashes() {
    PREVIOUS.get_or_init(|| {
        // SAFETY: all zeros is a valid `sigaction`, and both handlers make only calls that are
        // allowed in a signal handler.
        unsafe {
            libc::atexit(on_exit);
            Fatal::ALL.map(|fatal| {
                let [mut action, mut previous]: [libc::sigaction; 2] = mem::zeroed();
                action.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
                action.sa_flags = libc::SA_ONSTACK;
                if let Fatal::SolverSignal(signal) = fatal {
                    libc::sigaction(signal, &action, &mut previous);
                }
                previous
            })
        }
    });
}

extern "C" fn on_exit() {
    if INSIDE.get() {
        Fatal::SolverExit.end();
    }
}

extern "C" fn on_signal(signal: c_int) {
    // This is how C++ code ends whose allocation has failed.
    if signal == libc::SIGABRT && io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
        Fatal::OutOfMemory.end();
    }
    let fatal = Fatal::SolverSignal(signal);
    if INSIDE.get() {
        fatal.end();
    }
    // SAFETY: these calls are allowed in a signal handler, and restore what was there before. A
    // memory fault recurs on return, with the address that Rust needs to tell a stack overflow.
    unsafe {
        if let Some(previous) = PREVIOUS.get() {
            libc::sigaction(signal, &previous[fatal.index()], ptr::null_mut());
        }
        if signal != libc::SIGSEGV && signal != libc::SIGBUS {
            libc::raise(signal);
        }
    }
}
