//! Help, the man page, suggestions and the terminal.

use std::fs;

use crate::shell::{Shell, project_file};

fn commands(shell: &Shell) -> Vec<String> {
    let overview = shell.run("$K --help").succeeds().stdout();
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names: Vec<_> =
        listed.map(|line| line.split_whitespace().next().unwrap().to_owned()).collect();
    assert!(names.len() >= 7);
    names
}

#[test]
fn each_help_fits_a_screen_and_ends_with_an_example() {
    let shell = Shell::new();
    for command in commands(&shell).into_iter().chain([String::new()]) {
        let help = shell.run(&format!("$K {command} --help")).succeeds().stdout();
        assert!(help.lines().count() <= 40 && help.lines().all(|line| line.len() <= 80), "{help}");
        assert!(help.rsplit("\n\n").next().unwrap().starts_with("Example:"), "{help}");
        shell.run(&format!("$K help {command}")).gives(help);
    }
    shell.run("$K --version").gives(format!("kebab-stream {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_man_page_says_what_the_help_says() {
    let shell = Shell::new();
    let page = fs::read_to_string(project_file("docs/kebab-stream.1")).unwrap().replace("\\-", "-");
    let sections: Vec<_> = page.split(".SH EXIT").next().unwrap().split(".SS ").skip(1).collect();
    let as_section = |command: &String| {
        let help = shell.run(&format!("$K {command} --help")).stdout().replace('`', "");
        let [summary, usage, flags, notes, _] = help.split("\n\n").collect::<Vec<_>>()[..] else {
            panic!("{help}")
        };
        let entry = |line: &str| {
            line.trim()
                .split_once("  ")
                .map(|(flag, text)| format!(".TP\n.B {flag}\n{}\n", text.trim()))
        };
        let entries: String = flags.lines().map(|line| entry(line).unwrap()).collect();
        format!("{command}\n.B {}\n.PP\n{summary}\n{notes}\n{entries}", &usage["Usage: ".len()..])
    };
    assert_eq!(sections, commands(&shell).iter().map(as_section).collect::<Vec<_>>());
}

#[test]
fn a_command_after_the_options_is_pointed_out() {
    Shell::new().run("$K -i k20 screen reads.fq").fails(1, &["screen", "before the options"]);
}

#[test]
fn a_slip_gets_a_suggestion() {
    let shell = Shell::new();
    for (arguments, suggestion) in [
        ("biuld -o x ref.fa", "did you mean 'build'?"),
        ("est ref.fa", "did you mean 'estimate'?"),
        ("-i k20 --thread 2", "did you mean --threads?"),
        ("-i k20 --top 2", "did you mean --top-t?"),
        ("-i k20 -L 40", "did you mean -l?"),
        ("build --no-runding", "did you mean --no-rounding?"),
        ("--verison", "did you mean --version?"),
        ("fix -z", "unknown option -z; usage"),
        ("frobnicate", "neither a command nor a file"),
    ] {
        shell.run(&format!("$K {arguments}")).fails(2, &[suggestion]);
    }
}

/// What `script`, run in a terminal, shows there.
#[cfg(target_os = "linux")]
fn on_terminal(shell: &Shell, script: &str) -> String {
    shell.write("session.sh", script.replace("$SCAN", "$K -i k20 -l 40"));
    shell.run("TERM=xterm script -qec 'bash session.sh' /dev/null").stdout()
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_for_input_gets_the_usage() {
    let shown = on_terminal(&Shell::new(), "$SCAN; echo exit $?");
    assert!(shown.contains("usage: kebab-stream scan") && shown.contains("exit 2"), "{shown}");
}

#[test]
#[cfg(target_os = "linux")]
fn progress_shows_only_where_it_cannot_garble() {
    let shell = Shell::new();
    let slowly =
        |rest: &str| on_terminal(&shell, &format!("(head -n 4 reads.fq; sleep 3) | $SCAN {rest}"));
    let in_place = slowly("-o out.fa");
    assert!(in_place.contains("\r\x1b[Kscan ") && in_place.ends_with("\r\x1b[K"), "{in_place:?}");
    let whole_lines = slowly("| cat >out.fa");
    assert!(
        whole_lines.starts_with("kebab-stream: scan ") && whole_lines.ends_with("B/s\r\n"),
        "{whole_lines:?}"
    );
    for rest in ["| cat | cat", "-q -o out.fa"] {
        assert!(!slowly(rest).contains("B/s"), "{rest}");
    }
}
