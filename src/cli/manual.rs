//! Shell completions and the man page, both made from the definition of the arguments.

use std::io;

use clap::CommandFactory;
use clap_mangen::Man;

use super::options::HEADINGS;
use super::{Arguments, EXAMPLES, EXIT_CODES};
use crate::base::error::{Error, Result};

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pic3", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page, with a section for each subcommand.
pub fn page() -> Result<String> {
    render().map_err(|cause| Error::input(format!("cannot make the man page: {cause}")))
}

fn render() -> io::Result<String> {
    let mut command = Arguments::command()
        .disable_help_subcommand(true)
        .after_help(format!("{EXAMPLES}\n\n{EXIT_CODES}"));
    command.build();
    let main = Man::new(command.clone());
    let mut page = Vec::new();
    main.render_title(&mut page)?;
    main.render_name_section(&mut page)?;
    main.render_synopsis_section(&mut page)?;
    main.render_options_section(&mut page)?;
    for subcommand in command.get_subcommands().filter(|sub| !sub.is_hide_set()) {
        let title = format!(".SH \"PIC3 {}\"\n", subcommand.get_name().to_uppercase());
        // The options for settings are described once, above.
        let own = subcommand.clone().mut_args(|argument| {
            let shared = argument
                .get_help_heading()
                .is_some_and(|heading| HEADINGS.contains(&heading));
            let hidden = shared || argument.is_hide_set() || argument.is_global_set();
            argument.hide(hidden)
        });
        let own = Man::new(own);
        let mut body = Vec::new();
        own.render_synopsis_section(&mut body)?;
        own.render_description_section(&mut body)?;
        own.render_options_section(&mut body)?;
        page.extend(title.bytes());
        page.extend(
            String::from_utf8_lossy(&body)
                .replace(".SH ", ".SS ")
                .bytes(),
        );
    }
    let mut notes = Vec::new();
    main.render_extra_section(&mut notes)?;
    let notes = String::from_utf8_lossy(&notes).replace(".SH EXTRA", ".SH NOTES\n.nf");
    Ok(String::from_utf8_lossy(&page).into_owned() + &notes)
}
