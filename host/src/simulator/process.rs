//! The simulator's process. Threads write and read its pipes, so neither side can block the other.

use crate::failure::Outcome;
use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::time::{Duration, Instant};

const LONGEST_ANSWER: u64 = 256 << 20;
const POLL: Duration = Duration::from_millis(20);

pub struct Process {
    child: Child,
    requests: Option<Sender<String>>,
    answers: Receiver<Vec<u8>>,
    /// Whether it has answered all that it was asked.
    idle: bool,
}

impl Process {
    pub fn start(command: &[OsString]) -> Result<Self, String> {
        let mut builder = Command::new(&command[0]);
        builder.args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped());
        group::lead(&mut builder);
        let mut child = builder.spawn().map_err(|error| format!("it cannot be started: {error}"))?;
        let ((requests, to_write), (read, answers)) = (channel::<String>(), sync_channel(1));
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).ok_or("it has no pipes")?;
        // A failed write shows on the reading side, as the end of the output.
        std::thread::spawn(move || to_write.iter().try_for_each(|line| input.write_all(line.as_bytes())));
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            loop {
                let mut line = Vec::new();
                if !matches!((&mut output).take(LONGEST_ANSWER).read_until(b'\n', &mut line), Ok(1..))
                    || read.send(line).is_err()
                {
                    return;
                }
            }
        });
        Ok(Self { child, requests: Some(requests), answers, idle: true })
    }

    /// Sends a line and waits for one. The inner error is the simulator's fault, and the outer an interrupt.
    pub fn exchange(&mut self, request: String, timeout: Option<Duration>) -> Outcome<Result<String, String>> {
        // A second answer to the last request would be taken for the answer to this one.
        if let Some(line) = self.answers.try_iter().take(1000).find(|line| !line.trim_ascii().is_empty()) {
            return Ok(Err(format!(
                "it printed a line that was not asked for: `{}`",
                crate::failure::excerpt(String::from_utf8_lossy(&line).trim())
            )));
        }
        self.idle = false;
        self.requests.iter().for_each(|requests| _ = requests.send(request.clone()));
        let (begun, mut polls_since_exit, mut blank_lines) = (Instant::now(), 0, 0);
        loop {
            match self.answers.recv_timeout(POLL) {
                Ok(line) if line.len() as u64 >= LONGEST_ANSWER => {
                    return Ok(Err(format!("its answer is longer than the limit of {} MiB", LONGEST_ANSWER >> 20)));
                }
                Ok(line) if line.trim_ascii().is_empty() && blank_lines < 1000 => blank_lines += 1,
                Ok(line) => {
                    self.idle = true;
                    return Ok(Ok(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').to_owned()));
                }
                // A child of the simulator may hold the pipe open after the simulator has gone.
                Err(RecvTimeoutError::Timeout) if polls_since_exit < 25 => {
                    polls_since_exit += u32::from(self.exits_within(Duration::ZERO))
                }
                Err(_) => {
                    crate::interrupt::check()?;
                    self.exits_within(Duration::from_secs(1));
                    let status = self.child.try_wait().ok().flatten();
                    return Ok(Err(status.map_or("it closed its output without answering".into(), |status| {
                        format!("it ended without answering ({status})")
                    })));
                }
            }
            crate::interrupt::check()?;
            if let Some(timeout) = timeout.filter(|&timeout| begun.elapsed() > timeout) {
                return Ok(Err(format!("no answer within the timeout of {timeout:?}. Does it flush its output?")));
            }
        }
    }

    fn exits_within(&mut self, wait: Duration) -> bool {
        let begun = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) {
            if begun.elapsed() >= wait {
                return false;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        true
    }
}

impl Drop for Process {
    /// Closes its input, then asks it to end, then ends it, and with it all that it started.
    fn drop(&mut self) {
        self.requests = None;
        if !self.exits_within(Duration::from_secs(if self.idle { 2 } else { 0 })) {
            group::signal(&self.child, false);
            self.exits_within(Duration::from_secs(2));
        }
        group::signal(&self.child, true);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[cfg(unix)]
mod group {
    use rustix::process::{Pid, Signal, kill_process_group};
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command};

    #[allow(unsafe_code, reason = "`pre_exec` is unsafe")]
    pub fn lead(command: &mut Command) {
        command.process_group(0);
        // Then even `kill -9` of this process leaves no simulator running.
        #[cfg(target_os = "linux")]
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe {
            command.pre_exec(|| Ok(rustix::process::set_parent_process_death_signal(Some(Signal::TERM))?));
        }
    }

    pub fn signal(child: &Child, kill: bool) {
        // An error means that the group is already empty.
        let _ = kill_process_group(Pid::from_child(child), if kill { Signal::KILL } else { Signal::TERM });
    }
}

#[cfg(not(unix))]
mod group {
    pub fn lead(_: &mut std::process::Command) {}
    pub fn signal(_: &std::process::Child, _: bool) {}
}
