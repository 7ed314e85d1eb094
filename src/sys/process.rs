//! Signals, scheduling and clocks of this process and its threads.

use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

/// Lets a closed pipe end the program as it ends `cat`, and makes a file-size limit a failed write.
pub fn set_signals() {
    // SAFETY: neither call installs a handler.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Turns `SIGBUS` into an ordinary error exit that names `file`. Call this before mapping the file:
/// the signal comes when a mapped page cannot be read.
pub fn explain_bus_errors(file: &str) {
    /// The message: null, or a string that is leaked because the handler may still be reading it
    /// when the next one is set.
    static LINE: AtomicPtr<String> = AtomicPtr::new(ptr::null_mut());
    extern "C" fn explain(_: libc::c_int) {
        // SAFETY: the line is never freed or changed, and both calls are allowed in a handler.
        unsafe {
            let line = LINE.load(Acquire).as_ref().map_or("", String::as_str);
            libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len());
            libc::_exit(1)
        }
    }
    let cause = "it was truncated or overwritten while it was mapped, its NFS handle went stale \
        as another node replaced it, or its disk failed";
    let line = format!("kebab-stream: error: {}: {cause}\n", file.escape_debug());
    LINE.store(Box::into_raw(Box::new(line)), Release);
    // SAFETY: the handler has the type that `signal` calls for, and only reads what is now set.
    unsafe { libc::signal(libc::SIGBUS, explain as extern "C" fn(_) as libc::sighandler_t) };
}

/// Rust's runtime opens `/dev/null` in place of a closed stdin or stdout, which would lose the data
/// without a word. This runs before it, and opens `/dev/null` the wrong way round, so that use
/// fails.
#[cfg(target_os = "linux")]
#[used]
// SAFETY: the section is for functions like this one, which needs nothing from Rust's runtime.
#[unsafe(link_section = ".init_array")]
static KEEP_CLOSED_STREAMS_UNUSABLE: extern "C" fn() = {
    extern "C" fn plug() {
        for (descriptor, mode) in
            [(libc::STDIN_FILENO, libc::O_WRONLY), (libc::STDOUT_FILENO, libc::O_RDONLY)]
        {
            // SAFETY: the path is a C string. `open` takes the lowest free descriptor, which is
            // this one.
            unsafe {
                if libc::fcntl(descriptor, libc::F_GETFD) < 0 {
                    libc::open(c"/dev/null".as_ptr(), mode);
                }
            }
        }
    }
    plug
};

/// Ends the program silently by `SIGPIPE`, as a write to a closed pipe would.
pub fn exit_as_on_broken_pipe() -> ! {
    // SAFETY: raising a signal touches no memory.
    unsafe { libc::raise(libc::SIGPIPE) };
    // Reached only if the parent left the signal blocked.
    std::process::exit(128 + libc::SIGPIPE)
}

pub fn thread_cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes one `timespec` through the pointer.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The CPU that the calling thread is running on.
#[cfg(target_os = "linux")]
pub fn current_cpu() -> Option<usize> {
    // SAFETY: the call has no arguments and no preconditions.
    usize::try_from(unsafe { libc::sched_getcpu() }).ok()
}

/// Gives the calling thread the main thread's CPU mask, undoing a pin inherited from its parent.
pub fn unpin() {
    #[cfg(target_os = "linux")]
    // SAFETY: a `cpu_set_t` of zeros is valid, and both calls are told its true size.
    unsafe {
        let mut mask: libc::cpu_set_t = std::mem::zeroed();
        if libc::sched_getaffinity(libc::getpid(), size_of_val(&mask), &mut mask) == 0 {
            libc::sched_setaffinity(0, size_of_val(&mask), &mask);
        }
    }
}
