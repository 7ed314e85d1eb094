//! What `std` does not offer for file descriptors.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, IntoRawFd, RawFd};
use std::time::Duration;

/// Waits until a read would not block; false if `patience` ran out first.
pub fn wait_readable(file: &File, patience: Duration) -> io::Result<bool> {
    Ok(poll(file, libc::POLLIN, patience.as_millis() as i32)? != 0)
}

pub fn wait_writable(file: &File) -> io::Result<()> {
    poll(file, libc::POLLOUT, -1).map(drop)
}

/// Whether this is the writing end of a pipe that has lost its reader.
pub fn is_broken_pipe(pipe: &File) -> bool {
    poll(pipe, 0, 0).is_ok_and(|events| events & libc::POLLERR != 0)
}

/// Waits for `events` on one file, and returns those that came. -1 milliseconds is for ever.
fn poll(file: &File, events: i16, milliseconds: i32) -> io::Result<i16> {
    let mut request = libc::pollfd { fd: file.as_raw_fd(), events, revents: 0 };
    // SAFETY: the pointer is to one valid `pollfd`, and the count says one.
    while unsafe { libc::poll(&mut request, 1, milliseconds) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(request.revents)
}

/// Enlarges a pipe's buffer to 256 KiB, which makes reading from a fast pipe a fifth quicker; a
/// larger buffer adds nothing.
///
/// The buffer counts against a quota for all of a user's pipes, 64 MiB by default, beyond which
/// their new pipes shrink to two pages. Does nothing to other files, or once the quota is spent.
pub fn enlarge_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    // SAFETY: these requests take integers and touch no memory.
    unsafe {
        const BYTES: i32 = 256 << 10;
        if libc::fcntl(file.as_raw_fd(), libc::F_GETPIPE_SZ) < BYTES {
            libc::fcntl(file.as_raw_fd(), libc::F_SETPIPE_SZ, BYTES);
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// Closes a file and reports the outcome: network file systems deliver write errors here.
pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` hands over the descriptor, so nothing else uses or closes it.
    if unsafe { libc::close(file.into_raw_fd()) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// A standard stream as a file of our own, without `std`'s buffering.
pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// Like [`duplicate`], for a descriptor that the program was started with. Refuses any other.
pub fn duplicate_inherited(number: RawFd) -> io::Result<File> {
    // SAFETY: neither request touches memory, and nothing else owns the descriptor that the second
    // makes.
    unsafe {
        // Descriptors that we open ourselves have this flag, and a closed one gives -1, which has
        // it too.
        if libc::fcntl(number, libc::F_GETFD) & libc::FD_CLOEXEC != 0 {
            return Err(io::Error::from_raw_os_error(libc::EBADF));
        }
        match libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 0) {
            ..0 => Err(io::Error::last_os_error()),
            copy => Ok(File::from_raw_fd(copy)),
        }
    }
}

/// The width of the terminal on stderr.
pub fn terminal_columns() -> Option<usize> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one `winsize` through the pointer.
    unsafe { libc::ioctl(libc::STDERR_FILENO, libc::TIOCGWINSZ, &mut size) };
    (size.ws_col > 0).then_some(size.ws_col.into())
}
