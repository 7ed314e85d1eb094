//! `-M`, in every command that has it.

use crate::shell::{Run, Shell, golden};

/// Does `meanwhile` when the command has its index open, and then sends the reads.
fn with_pause(shell: &Shell, command: &str, meanwhile: &str) -> Run {
    let reads = format!("until [ -e stats ]; do sleep 0.05; done; {meanwhile}; cat reads.fq");
    shell.run(&format!("rm -f stats; ({reads}) 2>/dev/null | $K {command} -qM -t 1 --stats stats"))
}

#[test]
fn a_mapped_filter_gives_what_a_loaded_one_does() {
    let shell = Shell::new();
    for filter in ["k20", "v1.kbx"] {
        shell.run(&format!("$K -M -i {filter} -l 40 reads.fq")).gives(golden("k20.l40.fa"));
        let screen = format!("$K screen -q -i {filter} reads.fq");
        shell.run(&format!("{screen} -M")).gives(shell.run(&screen).succeeds().stdout());
    }
    shell.run("truncate -s -9 k20.kbb; $SCAN -M reads.fq").fails(1, &["k20.kbb", "truncated"]);
}

#[test]
fn a_file_that_is_written_to_is_an_error_and_one_that_is_replaced_is_not() {
    let shell = Shell::new();
    shell.write("taxa.tsv", "a0\tx\n");
    shell.run("$K prepare -q -m 1M -o larger ref.fmd; cp -p v1.kbx old.kbx").gives("");
    for command in ["mem v1", "classify --taxa taxa.tsv v1", "scan -i v1.kbx", "screen -i v1.kbx"] {
        for damage in [
            "cp larger.kbx v1.kbx",
            "truncate -s 0 v1.kbx",
            "dd if=/dev/zero of=v1.kbx bs=1k seek=2 count=8 conv=notrunc",
            "printf x | dd of=v1.kbx bs=1 seek=20 conv=notrunc; touch -r old.kbx v1.kbx",
        ] {
            with_pause(&shell, command, damage).fails(1, &["v1.kbx: ", "mapped"]).prints("");
            shell.run("cp -p old.kbx v1.kbx").gives("");
        }
        let expected = with_pause(&shell, command, "chmod g+w v1.kbx").succeeds().stdout();
        with_pause(&shell, command, "cp larger.kbx new; mv new v1.kbx").gives(expected);
        shell.run("cp -p old.kbx v1.kbx").gives("");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_mapping_is_not_data_and_a_refused_one_gets_advice() {
    let shell = Shell::new();
    shell.run("$K prepare -q -m 120M -o wide ref.fmd").gives("");
    let mem = "$K mem -t 1 -l 40 wide.kbx reads.fq";
    shell.run(&format!("ulimit -d 60000; {mem} -M")).gives(golden("mems.l40.tsv"));
    shell.run(&format!("ulimit -d 60000; {mem}")).fails(1, &["without -M", "this job has"]);
    shell.run(&format!("ulimit -v 100000; {mem} -M")).fails(1, &["cannot map", "leave out -M"]);
}
