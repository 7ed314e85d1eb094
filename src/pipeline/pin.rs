//! Pins threads so that several copies of the program on one node never choose the same CPU.
//!
//! A thread first claims its CPU by binding a socket with the CPU's number in Linux's abstract
//! namespace. That needs no file and no privilege, holds across users, and ends with the process
//! however it dies. Nothing is ever sent or received. A thread that gets no claim stays unpinned.

use std::os::unix::net::UnixDatagram;

/// The calling thread's CPU mask.
pub fn allowed_cpus() -> Vec<usize> {
    core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect()
}

/// Pins the calling thread to one of `cpus`, which is its own until the claim is dropped.
#[cfg(target_os = "linux")]
pub fn to_unclaimed(cpus: &[usize]) -> Option<UnixDatagram> {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::SocketAddr;

    // The scheduler starts a new thread on an idle CPU, and it knows about other programs' load.
    let current = crate::sys::process::current_cpu();
    let (before, after) =
        cpus.split_at(cpus.iter().position(|&cpu| Some(cpu) == current).unwrap_or(0));
    after.iter().chain(before).find_map(|&id| {
        let name = SocketAddr::from_abstract_name(format!("kebab-stream/cpu/{id}")).ok()?;
        let claim = UnixDatagram::bind_addr(&name).ok()?;
        core_affinity::set_for_current(core_affinity::CoreId { id }).then_some(claim)
    })
}

#[cfg(not(target_os = "linux"))]
pub fn to_unclaimed(_cpus: &[usize]) -> Option<UnixDatagram> {
    None
}
