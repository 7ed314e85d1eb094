//! Replacing indexes: under signals, beside another job, and beside an older file of the same name.

use std::fs;
use std::os::unix::process::ExitStatusExt;

use crate::shell::{Shell, golden};

fn has_draft(shell: &Shell) -> bool {
    let files = fs::read_dir(shell.path(".")).unwrap().map(Result::unwrap);
    // The trial file that shows the folder to be writable stays empty.
    let is_draft = |file: fs::DirEntry| {
        file.path().extension().is_some_and(|suffix| suffix == "tmp")
            && file.metadata().is_ok_and(|file| file.len() > 0)
    };
    files.into_iter().any(is_draft)
}

#[test]
fn a_signal_before_the_drafts_are_published_leaves_the_old_index() {
    let shell = Shell::new();
    let old = shell.read("v1.kbx");
    for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGKILL] {
        // While another job's lock is there, this one cannot get past its drafts.
        shell.write("db.fmd.kebab-lock", "");
        let mut child =
            shell.command("prepare -q -m 100M -o v1 --fmd db.fmd ref.fa").spawn().unwrap();
        while !has_draft(&shell) {
            assert!(child.try_wait().unwrap().is_none());
        }
        shell.run(&format!("kill -{signal} {}", child.id())).gives("");
        // A shell that starts a job in the background has it ignore SIGINT, which must stay so.
        shell.run(&format!("sleep 0.2; kill -TERM {} 2>/dev/null", child.id()));
        assert!(child.wait().unwrap().signal().is_some());
        assert!(shell.read("v1.kbx") == old && !shell.path("db.fmd").exists());
        assert_eq!(has_draft(&shell), signal == libc::SIGKILL);
    }
}

#[test]
fn the_files_of_one_prepare_are_replaced_together() {
    let shell = Shell::new();
    let prepare = "$K prepare -t 1 -o db --fmd db.fmd";
    let waits = format!(
        "touch db.fmd.kebab-lock; {prepare} -q ref.fa & until [ -s db.fmd.len.gz.*.tmp ]; do sleep 0.01; done 2>/dev/null; \
        sleep 0.3; ls db.kbx db.fmd db.fmd.len.gz 2>/dev/null; rm db.fmd.kebab-lock; wait $!"
    );
    shell.run(&waits).gives("");
    let race = format!(
        "head -n 20 ref.fa >part.fa; for round in $(seq 40); do {prepare} -q ref.fa & {prepare} -q part.fa; wait $! || exit; \
        cmp <($K mem db.kbx ref.fa) <($K mem db.fmd ref.fa) || exit; done; ls db.*"
    );
    shell.run(&race).gives("db.fmd\ndb.fmd.len.gz\ndb.kbx\n");
    shell
        .run(&format!("touch -d yesterday db.fmd.kebab-lock; {prepare} ref.fa"))
        .warns_once("killed job");
}

#[test]
fn a_filter_and_an_index_of_one_name_must_be_of_one_reference() {
    let shell = Shell::new();
    shell.run("$K prepare -q -o db ref.fa; sed '/^>b0/,$d' ref.fa >part.fa; sed '/>/! y/AC/CA/' ref.fa >other.fa").gives("");
    let expected = shell.run("$K -i db.kbx -l 40 reads.fq").succeeds().stdout();
    shell.run("$K build -q -o db ref.fa; $K -i db -l 40 reads.fq").gives(expected);
    shell.run("cp k20.kbb db.kbb; $K -i db -l 40 reads.fq").gives(golden("k20.l40.fa"));
    for flags in ["-k 31 -f 3", "--kmer-mode forward"] {
        shell
            .run(&format!("$K build -q {flags} -o db ref.fa; $K -q -i db -l 40 /dev/null"))
            .gives("");
    }
    let cpp = "$K build -q -k 25 -o db part.fa; truncate -s -48 db.kbb";
    for old in [
        "$K build -q -o db part.fa",
        "$K build -q -o db other.fa",
        "$K build -q -k 25 -o db other.fa",
        cpp,
    ] {
        shell.run(old).gives("");
        for command in ["screen -v -i db reads.fq", "-M -i db -l 40 reads.fq", "merge -o all db"] {
            shell.run(&format!("$K {command}")).fails(1, &["db.kbb or db.kbx"]).prints("");
        }
        shell.run("$K -i db.kbb -l 40 /dev/null && $K -i db.kbx /dev/null").gives("");
    }
    shell.run("$K prepare -q -i db -o db part.fa && $K -i db -l 40 /dev/null").gives("");
    shell.run("truncate -s 99 db.kbx; $K -i db -l 40 /dev/null").warns_once("cannot be compared");
}

#[test]
fn a_kill_in_the_middle_of_the_write_leaves_the_old_index() {
    for (command, index) in [("build", "v1.kbb"), ("prepare", "v1.kbx")] {
        // The write may win the race on a busy machine, which the lack of a draft then shows.
        let is_killed_while_writing = |_| {
            let shell = Shell::new();
            let old = shell.read(index);
            let mut child =
                shell.command(&format!("{command} -q -m 400M -o v1 ref.fa")).spawn().unwrap();
            while !has_draft(&shell) && child.try_wait().unwrap().is_none() {}
            child.kill().and_then(|()| child.wait()).unwrap();
            assert!(shell.read(index) == old || !has_draft(&shell));
            has_draft(&shell)
        };
        assert!((0..10).any(is_killed_while_writing));
    }
}
