//! The simulator with all that it starts, as one process group.

use std::process::{Child, Command};
use std::time::{Duration, Instant};

/// The time to end after its input is closed, and again after it is asked to.
const NOTICE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(2);

pub struct Group {
    pub leader: Child,
    /// Ends the group if this process dies first, even by `kill -9`.
    watchdog: Option<Child>,
}

fn within(wait: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let begun = Instant::now();
    while !holds() {
        if begun.elapsed() >= wait {
            return false;
        }
        std::thread::sleep(POLL);
    }
    true
}

impl Group {
    pub fn start(command: &mut Command) -> std::io::Result<Self> {
        let leader = system::lead(command).spawn()?;
        Ok(Self { watchdog: system::watchdog(&leader), leader })
    }

    pub fn leader_exits_within(&mut self, wait: Duration) -> bool {
        within(wait, || !matches!(self.leader.try_wait(), Ok(None)))
    }

    /// A wrapper may be gone while the program that it started is still closing its files.
    fn ends_within(&mut self, wait: Duration) -> bool {
        within(wait, || self.leader_exits_within(Duration::ZERO) && system::is_empty(&self.leader))
    }

    /// Whether the system has stopped it for using the terminal.
    pub fn waits_for_terminal(&self) -> bool {
        system::waits_for_terminal(&self.leader)
    }

    /// Lets it end by itself if it `may_linger`, then asks it to, then ends it.
    pub fn end(&mut self, may_linger: bool) {
        if !self.ends_within(if may_linger { NOTICE } else { Duration::ZERO }) {
            system::terminate(&self.leader);
            if !self.ends_within(NOTICE) {
                system::kill(&self.leader);
            }
        }
        for child in self.watchdog.iter_mut().chain([&mut self.leader]) {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// An error in signalling means that the group is already empty.
#[cfg(unix)]
mod system {
    use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, test_kill_process_group, waitid};
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command, Stdio};

    pub fn lead(command: &mut Command) -> &mut Command {
        command.process_group(0)
    }

    /// It waits for its input to close, which happens when this process ends in any way.
    pub fn watchdog(leader: &Child) -> Option<Child> {
        let (group, seconds) = (leader.id(), super::NOTICE.as_secs());
        let script = format!("read _; kill -s TERM -- -{group} && sleep {seconds} && kill -s KILL -- -{group}");
        let mut shell = Command::new("/bin/sh");
        lead(shell.args(["-c", &script]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null())).spawn().ok()
    }

    pub fn is_empty(leader: &Child) -> bool {
        test_kill_process_group(Pid::from_child(leader)).is_err()
    }

    /// The signal goes to the whole group, so a wrapper stops too.
    pub fn waits_for_terminal(leader: &Child) -> bool {
        let status = waitid(WaitId::Pid(Pid::from_child(leader)), WaitIdOptions::STOPPED | WaitIdOptions::NOHANG);
        let signal = status.ok().flatten().and_then(|status| status.stopping_signal());
        [Signal::TTIN, Signal::TTOU].iter().any(|stop| signal == Some(stop.as_raw()))
    }

    pub fn terminate(leader: &Child) {
        for signal in [Signal::TERM, Signal::CONT] {
            let _ = kill_process_group(Pid::from_child(leader), signal);
        }
    }

    pub fn kill(leader: &Child) {
        let _ = kill_process_group(Pid::from_child(leader), Signal::KILL);
    }
}

#[cfg(not(unix))]
mod system {
    use std::process::{Child, Command};

    pub fn lead(command: &mut Command) -> &mut Command {
        command
    }

    pub fn watchdog(_: &Child) -> Option<Child> {
        None
    }

    pub fn is_empty(_: &Child) -> bool {
        true
    }

    pub fn waits_for_terminal(_: &Child) -> bool {
        false
    }

    pub fn terminate(_: &Child) {}

    pub fn kill(_: &Child) {}
}
