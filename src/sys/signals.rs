//! Removes unfinished files when a signal ends the program, as SLURM's SIGTERM and Ctrl-C do.

use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
use std::{mem, ptr};

use libc::{SIGABRT, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};

/// The signals with which users, shells and schedulers end a job; and that of a panic.
const FATAL: [c_int; 9] =
    [SIGTERM, SIGINT, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGXCPU, SIGPIPE, SIGABRT];

/// The paths that a fatal signal removes. Each slot is null or a C string that is never freed, as a
/// handler may be reading it.
static DOOMED: [AtomicPtr<c_char>; 256] = [const { AtomicPtr::new(ptr::null_mut()) }; 256];

/// While this guard lives, a fatal signal removes a file before it takes its course.
pub struct RemovalOnSignal(Option<&'static AtomicPtr<c_char>>);

impl RemovalOnSignal {
    pub fn of(path: &Path) -> Self {
        static HANDLERS: Once = Once::new();
        HANDLERS.call_once(|| FATAL.into_iter().for_each(handle_if_fatal));
        let path = CString::new(path.as_os_str().as_bytes()).unwrap_or_default().into_raw();
        let take = |slot: &&AtomicPtr<_>| {
            slot.compare_exchange(ptr::null_mut(), path, SeqCst, SeqCst).is_ok()
        };
        Self(DOOMED.iter().find(take))
    }
}

impl Drop for RemovalOnSignal {
    fn drop(&mut self) {
        self.0.inspect(|slot| slot.store(ptr::null_mut(), SeqCst));
    }
}

/// Installs the handler that removes the files. Leaves alone a signal that is ignored, as under
/// `nohup`, or that has a handler already.
fn handle_if_fatal(signal: c_int) {
    extern "C" fn remove_and_die(signal: c_int) {
        for path in DOOMED.iter().map(|slot| slot.load(SeqCst)).filter(|path| !path.is_null()) {
            // SAFETY: the path is a C string that lives for ever, and a handler may call `unlink`.
            unsafe { libc::unlink(path) };
        }
        // SAFETY: a handler may call all of these. The signal is delivered once the handler
        // returns.
        unsafe {
            // A container's first process is spared signals that have no handler.
            if libc::getpid() == 1 {
                libc::_exit(128 + signal);
            }
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    // SAFETY: a `sigaction` of zeros is valid, the first call only fills it in, and the handler has
    // the type that `signal` calls for.
    unsafe {
        let mut old: libc::sigaction = mem::zeroed();
        if libc::sigaction(signal, ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_DFL
        {
            libc::signal(signal, remove_and_die as extern "C" fn(_) as libc::sighandler_t);
        }
    }
}

/// Puts off the fatal signals until `work` is done. No other thread may be running to take them.
pub fn uninterrupted<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: a `sigset_t` of zeros is valid, and each call gets pointers to whole ones.
    let old = unsafe {
        let [mut fatal, mut old]: [libc::sigset_t; 2] = mem::zeroed();
        libc::sigemptyset(&mut fatal);
        for signal in FATAL {
            libc::sigaddset(&mut fatal, signal);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &fatal, &mut old);
        old
    };
    let result = work();
    // SAFETY: `old` is the mask that the system gave.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &old, ptr::null_mut()) };
    result
}
