//! Sharing a node: threads, pinning and waiting.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Child;

use crate::shell::{Shell, golden};

/// Starts a scan and sees its reads come out while its input stays open.
fn waiting_scan(shell: &Shell, flags: &[&str]) -> Child {
    let mut child = shell.scan().args(flags).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&golden("reads.fq")).unwrap();
    let mut fragments = vec![0; golden("k20.l40.fa").len()];
    child.stdout.as_mut().unwrap().read_exact(&mut fragments).unwrap();
    assert!(fragments == golden("k20.l40.fa"));
    child
}

fn finish(mut child: Child) {
    assert!(child.wait().unwrap().success());
}

/// A field of `/proc/.../status`, for each thread of a process.
fn status(process: u32, field: &str) -> Vec<String> {
    let of_thread = |thread: std::io::Result<fs::DirEntry>| {
        let status = fs::read_to_string(thread.ok()?.path().join("status")).ok()?;
        status.lines().find_map(|line| Some(line.strip_prefix(field)?.trim().to_owned()))
    };
    fs::read_dir(format!("/proc/{process}/task")).unwrap().filter_map(of_thread).collect()
}

fn pinned_cpus(child: &Child) -> Vec<String> {
    let inherited = &status(std::process::id(), "Cpus_allowed_list:")[0];
    status(child.id(), "Cpus_allowed_list:").into_iter().filter(|mask| mask != inherited).collect()
}

fn some_cpu_is_unclaimed() -> bool {
    let claim = |id| {
        UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(format!("kebab-stream/cpu/{id}"))?)
    };
    let cpus = core_affinity::get_core_ids().unwrap();
    cpus.len() > 1 && cpus.iter().any(|cpu| claim(cpu.id).is_ok())
}

#[test]
fn threads_are_pinned_and_two_instances_never_to_one_cpu() {
    let shell = Shell::new();
    let mut chances_missed = 0;
    // Other tests, or the user's own jobs, may hold every CPU; try until ours get some.
    for _ in 0..40 {
        let children = [(); 2].map(|()| waiting_scan(&shell, &["-t", "2"]));
        let mut cpus: Vec<_> = children.iter().flat_map(pinned_cpus).collect();
        chances_missed += usize::from(some_cpu_is_unclaimed());
        children.into_iter().for_each(finish);
        cpus.sort();
        assert!(cpus.windows(2).all(|pair| pair[0] != pair[1]), "{cpus:?}");
        if !cpus.is_empty() {
            return;
        }
    }
    assert!(chances_missed < 30, "CPUs were free, but no thread was pinned");
}

#[test]
fn no_pin_leaves_every_thread_free() {
    let child = waiting_scan(&Shell::new(), &["--no-pin"]);
    assert_eq!(pinned_cpus(&child), [""; 0]);
    finish(child);
}

#[test]
fn waiting_threads_sleep() {
    let child = waiting_scan(&Shell::new(), &["-t", "4"]);
    let all_asleep = || {
        std::thread::sleep(std::time::Duration::from_millis(30));
        status(child.id(), "State:").iter().all(|state| state.starts_with('S'))
    };
    assert!((0..1000).any(|_| all_asleep()));
    finish(child);
}

#[test]
fn the_cpu_mask_sets_the_default_threads_and_many_share_one_cpu() {
    let shell = Shell::new();
    let confined = format!("taskset -c {} $SCAN", core_affinity::get_core_ids().unwrap()[0].id);
    shell.run(&format!("{confined} --stats stats.json reads.fq")).gives(golden("k20.l40.fa"));
    assert_eq!(shell.json("stats.json")["threads"], 1);
    shell.write("many.fq", golden("reads.fq").repeat(100));
    shell.run(&format!("{confined} -t 64 many.fq")).gives(golden("k20.l40.fa").repeat(100));
}

#[test]
#[allow(unsafe_code)]
fn sixty_four_piped_scans_leave_half_of_the_default_pipe_quota() {
    let child = waiting_scan(&Shell::new(), &[]);
    let pipes =
        [child.stdin.as_ref().unwrap().as_raw_fd(), child.stdout.as_ref().unwrap().as_raw_fd()];
    // SAFETY: these calls take integers and touch no memory.
    let pages = |pipe| unsafe {
        i64::from(libc::fcntl(pipe, libc::F_GETPIPE_SZ)) / libc::sysconf(libc::_SC_PAGESIZE)
    };
    let pages: i64 = pipes.into_iter().map(pages).sum();
    assert!((2..=16_384 / 2 / 64).contains(&pages), "{pages}");
    finish(child);
}
