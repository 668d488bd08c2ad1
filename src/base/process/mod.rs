//! Child processes, and the ways in which a process ends.

mod allocator;
mod fatal;
mod worker;

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Output, Stdio};
use std::{io, mem};

pub use allocator::{Allocator, apart};
pub use fatal::{Fatal, inside_solver, report_crashes};
pub use worker::{Heard, Sender, Worker};

/// Has this process killed when its parent ends, even if that is killed outright.
pub fn die_with_parent() {
    #[cfg(target_os = "linux")]
    // SAFETY: this call takes no pointer.
    unsafe {
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
    }
}

/// Runs a tool that reads no input and does not outlive this process, and gives what it has printed.
pub fn output(command: &mut Command) -> io::Result<Output> {
    // SAFETY: the closure makes one system call, and touches no memory.
    unsafe {
        command.pre_exec(|| {
            die_with_parent();
            Ok(())
        })
    };
    command.stdin(Stdio::null()).output()
}

/// Repeats a system call that a signal has interrupted.
pub fn retry(mut call: impl FnMut() -> libc::c_int) -> io::Result<()> {
    while call() < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

/// Waits for the end of `child`.
pub fn reap(child: u32) -> io::Result<(ExitStatus, libc::rusage)> {
    // SAFETY: `rusage` is plain integers.
    let mut status = 0;
    let mut usage = unsafe { mem::zeroed() };
    // SAFETY: the call only writes into these two.
    retry(|| unsafe { libc::wait4(child as libc::pid_t, &mut status, 0, &mut usage) })?;
    Ok((ExitStatus::from_raw(status), usage))
}
