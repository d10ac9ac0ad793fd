//! The platform's shell, and a hold on every process that descends from it.

pub use platform::{Family, shell};

#[cfg(unix)]
mod platform {
    use std::io::{self, Write};
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command, Stdio};

    pub fn shell(launcher: &[String], command: &str) -> Command {
        let mut words = launcher.iter().map(String::as_str).chain(["/bin/sh", "-c", command]);
        let mut shell = Command::new(words.next().unwrap_or_default());
        shell.args(words);
        shell
    }

    /// A process that outlives us does the ending, since no signal handler sees `kill -9`. Dropping this kills
    /// whatever is left.
    pub struct Family {
        guard: Child,
    }

    impl Family {
        pub fn start(command: &mut Command) -> io::Result<(Self, Child)> {
            let mut guard = shell(&[], include_str!("guard.sh"));
            guard.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
            let family = Self { guard: guard.spawn()? };
            let child = command.process_group(family.guard.id().cast_signed()).spawn()?;
            Ok((family, child))
        }

        pub fn ask_to_end(&mut self) {
            self.order("end\n");
        }

        /// The guard is gone only if the whole group was killed.
        fn order(&mut self, line: &str) {
            let _ = self.guard.stdin.as_mut().map(|pipe| pipe.write_all(line.as_bytes()));
        }
    }

    impl Drop for Family {
        fn drop(&mut self) {
            self.order("kill\n");
            let _ = self.guard.wait();
        }
    }
}

#[cfg(windows)]
mod platform {
    use std::io;
    use std::os::windows::process::CommandExt;
    use std::process::{Child, Command};

    pub fn shell(launcher: &[String], command: &str) -> Command {
        let mut words = launcher.iter().map(String::as_str).chain(["cmd", "/S", "/C"]);
        let mut shell = Command::new(words.next().unwrap_or_default());
        shell.args(words).raw_arg(format!("\"{command}\""));
        shell
    }

    /// The shell's process. It shares our console, so Ctrl-C reaches it and its children.
    pub struct Family(u32);

    impl Family {
        pub fn start(command: &mut Command) -> io::Result<(Self, Child)> {
            command.spawn().map(|child| (Self(child.id()), child))
        }

        pub fn ask_to_end(&mut self) {
            let _ = Command::new("taskkill").args(["/T", "/F", "/PID", &self.0.to_string()]).output();
        }
    }
}
