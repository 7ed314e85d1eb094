//! Help texts.

use super::usage::Usage;

/// The help for the whole program: `template`, with the list of commands in place of `{commands}`.
pub fn overview<'a>(template: &str, commands: impl Iterator<Item = &'a Usage>) -> String {
    let lines: Vec<_> =
        commands.map(|usage| format!("  {:<10}{}", usage.name, usage.summary)).collect();
    template.replace("{commands}", &lines.join("\n"))
}

pub fn of_command(usage: &Usage) -> String {
    let Usage { name, summary, synopsis, flags, notes, example } = usage;
    let mut text = format!("{summary}.\n\nUsage: kebab-stream {name} {synopsis}\n\n");
    for flag in *flags {
        let comma = if flag.short.is_empty() { ' ' } else { ',' };
        text += &format!(
            "  {:2}{comma} {:<18}  {}\n",
            flag.short,
            format!("{} {}", flag.long, flag.value),
            flag.help
        );
    }
    format!("{text}\n{notes}\n\nExample:\n  {example}\n")
}
