//! Pins threads so that several copies of the program on one node never choose the same CPU.
//!
//! A thread first claims its CPU by binding a socket with the CPU's number in Linux's abstract
//! namespace. That needs no file and no privilege, holds across users, and ends with the process
//! however it dies. Nothing is ever sent or received. A thread that gets no claim stays unpinned.

use std::os::unix::net::UnixDatagram;

/// The CPUs that the calling thread may run on.
pub fn allowed_cpus() -> Vec<usize> {
    core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect()
}

/// Pins the calling thread to an unclaimed one of `cpus`. Returns the claim, which reserves that
/// CPU until it is dropped, or `None` if the thread stays unpinned.
#[cfg(target_os = "linux")]
pub fn to_unclaimed(cpus: &[usize]) -> Option<UnixDatagram> {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::SocketAddr;
    use std::sync::Mutex;

    /// Our own threads choose one at a time, or each would see the others' trial claims.
    static TURN: Mutex<()> = Mutex::new(());

    // The scheduler starts a new thread on an idle CPU, and it knows about other programs' load.
    let current = crate::sys::process::current_cpu();
    let (before, after) =
        cpus.split_at(cpus.iter().position(|&cpu| Some(cpu) == current).unwrap_or(0));
    let claim = |id| {
        let name = SocketAddr::from_abstract_name(format!("kebab-stream/cpu/{id}")).ok()?;
        UnixDatagram::bind_addr(&name).ok()
    };
    let _turn = TURN.lock();
    let (id, claim) = choose(after.iter().chain(before).copied(), siblings, claim)?;
    core_affinity::set_for_current(core_affinity::CoreId { id }).then_some(claim)
}

/// Claims the first CPU whose whole core is unclaimed, or else the first that is unclaimed itself.
#[cfg(target_os = "linux")]
fn choose<C>(
    mut cpus: impl Iterator<Item = usize> + Clone,
    siblings: impl Fn(usize) -> Vec<usize>,
    claim: impl Fn(usize) -> Option<C>,
) -> Option<(usize, C)> {
    let claimed = |cpu| Some((cpu, claim(cpu)?));
    let is_on_idle_core = |(cpu, _): &(usize, C)| {
        siblings(*cpu).into_iter().all(|sibling| sibling == *cpu || claim(sibling).is_some())
    };
    cpus.clone().filter_map(claimed).find(is_on_idle_core).or_else(|| cpus.find_map(claimed))
}

/// The hardware threads of the core that `cpu` is one of.
#[cfg(target_os = "linux")]
fn siblings(cpu: usize) -> Vec<usize> {
    let path = format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list");
    parse_cpu_list(&std::fs::read_to_string(path).unwrap_or_default())
}

/// Reads a list such as `0,64` or `4-7`.
#[cfg(target_os = "linux")]
fn parse_cpu_list(list: &str) -> Vec<usize> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse().ok()?..=last.parse().ok()?)
    };
    list.trim().split(',').filter_map(range).flatten().collect()
}

#[cfg(not(target_os = "linux"))]
pub fn to_unclaimed(_cpus: &[usize]) -> Option<UnixDatagram> {
    None
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// The order in which threads fill a machine with these cores, of which `taken` are claimed.
    fn filling(cores: &[&str], cpus: &[usize], mut taken: Vec<usize>) -> Vec<usize> {
        let cores: Vec<_> = cores.iter().map(|list| parse_cpu_list(list)).collect();
        let siblings =
            |cpu| cores.iter().find(|core| core.contains(&cpu)).cloned().unwrap_or_default();
        let earlier = taken.len();
        while let Some((cpu, ())) =
            choose(cpus.iter().copied(), siblings, |cpu| (!taken.contains(&cpu)).then_some(()))
        {
            taken.push(cpu);
        }
        taken.split_off(earlier)
    }

    #[test]
    fn idle_cores_come_before_the_siblings_of_busy_ones() {
        let all = [0, 1, 2, 3, 4, 5];
        assert_eq!(filling(&["0-1\n", "2-3", "4-5"], &all, vec![]), [0, 2, 4, 1, 3, 5]);
        assert_eq!(filling(&["0,3", "1,4", "2,5"], &all, vec![3]), [1, 2, 0, 4, 5]);
        // Another job's claim counts, though its CPU is not in our mask.
        assert_eq!(filling(&["0-3", "4-7"], &[1, 2, 6], vec![0]), [6, 1, 2]);
        assert_eq!(filling(&[], &[2, 0, 1], vec![]), [2, 0, 1]);
    }
}
