//! The simulator's process. Threads write and read its pipes, so neither side can block the other.

use super::group::Group;
use crate::failure::{Outcome, excerpt, say};
use crate::run::Monitor;
use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, SyncSender, channel, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Text without a line ending that has stood this long is taken for a prompt.
const PROMPT: Duration = Duration::from_secs(2);
const LONGEST_ANSWER: usize = 256 << 20;
const POLL: Duration = Duration::from_millis(20);

pub struct Process {
    group: Group,
    /// The line that it is still writing.
    unfinished: Arc<Mutex<Vec<u8>>>,
    requests: Option<Sender<String>>,
    answers: Receiver<Vec<u8>>,
    /// Whether it has answered all that it was asked.
    idle: bool,
}

fn read_lines(output: impl Read, unfinished: &Mutex<Vec<u8>>, lines: &SyncSender<Vec<u8>>) {
    let mut output = BufReader::with_capacity(1 << 16, output);
    loop {
        let chunk = output.fill_buf().unwrap_or_default();
        let (end, is_last) = (chunk.iter().position(|&byte| byte == b'\n'), chunk.is_empty());
        let used = end.map_or(chunk.len(), |end| end + 1);
        let mut line = unfinished.lock().unwrap_or_else(PoisonError::into_inner);
        line.extend_from_slice(&chunk[..used]);
        output.consume(used);
        let whole = (end.is_some() || line.len() >= LONGEST_ANSWER || (is_last && !line.is_empty()))
            .then(|| std::mem::take(&mut *line));
        drop(line);
        if whole.is_some_and(|line| lines.send(line).is_err()) || is_last {
            return;
        }
    }
}

impl Process {
    pub fn start(command: &[OsString]) -> Result<Self, String> {
        let mut builder = Command::new(&command[0]);
        builder.args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut group = Group::start(&mut builder).map_err(|error| format!("it cannot be started: {error}"))?;
        let ((requests, to_write), (read, answers)) = (channel::<String>(), sync_channel(1));
        let (mut input, output) = group.leader.stdin.take().zip(group.leader.stdout.take()).ok_or("it has no pipes")?;
        // A failed write shows on the reading side, as the end of the output.
        std::thread::spawn(move || to_write.iter().try_for_each(|line| input.write_all(line.as_bytes())));
        let unfinished = Arc::<Mutex<Vec<u8>>>::default();
        let shared = Arc::clone(&unfinished);
        std::thread::spawn(move || read_lines(output, &shared, &read));
        Ok(Self { group, unfinished, requests: Some(requests), answers, idle: true })
    }

    /// Sends a line and waits for one. The inner error is the simulator's fault, and the outer an interrupt.
    pub fn exchange(
        &mut self,
        request: String,
        timeout: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Outcome<Result<String, String>> {
        // A second answer to the last request would be taken for the answer to this one.
        if let Some(line) = self.answers.try_iter().take(1000).find(|line| !line.trim_ascii().is_empty()) {
            return Ok(Err(format!(
                "it printed a line that was not asked for: `{}`",
                excerpt(String::from_utf8_lossy(&line).trim())
            )));
        }
        self.idle = false;
        self.requests.iter().for_each(|requests| _ = requests.send(request.clone()));
        let (begun, mut polls_since_exit, mut blank_lines) = (Instant::now(), 0, 0);
        let mut has_noted = false;
        loop {
            match self.answers.recv_timeout(POLL) {
                Ok(line) if line.len() >= LONGEST_ANSWER => {
                    return Ok(Err(format!("its answer is longer than the limit of {} MiB", LONGEST_ANSWER >> 20)));
                }
                Ok(line) if line.trim_ascii().is_empty() && blank_lines < 1000 => blank_lines += 1,
                Ok(line) => {
                    self.idle = true;
                    return Ok(Ok(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').to_owned()));
                }
                // A child of the simulator may hold the pipe open after the simulator has gone.
                Err(RecvTimeoutError::Timeout) if polls_since_exit < 25 => {
                    polls_since_exit += u32::from(self.group.leader_exits_within(Duration::ZERO));
                    if self.group.waits_for_terminal() {
                        return Ok(Err("it waits for input from the terminal, such as a password, which it cannot get here; give it that another way, as with a key or a file".into()));
                    }
                    has_noted = has_noted || (begun.elapsed() > PROMPT && self.notes_unfinished_line());
                }
                Err(_) => {
                    monitor.check()?;
                    self.group.leader_exits_within(Duration::from_secs(1));
                    let status = self.group.leader.try_wait().ok().flatten();
                    return Ok(Err(status.map_or("it closed its output without answering".into(), |status| {
                        format!("it ended without answering ({status})")
                    })));
                }
            }
            monitor.check()?;
            if let Some(timeout) = timeout.filter(|&timeout| begun.elapsed() > timeout) {
                return Ok(Err(format!("no answer within the timeout of {timeout:?}. Does it flush its output?")));
            }
        }
    }

    fn notes_unfinished_line(&self) -> bool {
        let line = self.unfinished.lock().unwrap_or_else(PoisonError::into_inner);
        let text = line.trim_ascii();
        let shown = excerpt(&String::from_utf8_lossy(&text[..text.len().min(256)]));
        match (text.first(), text.last()) {
            (Some(b'{'), Some(b'}')) => {
                say("note: the simulator's answer has no line ending yet, and is not read before it has")
            }
            (Some(b'{') | None, _) => return false,
            _ => say(format_args!(
                "note: the simulator printed `{shown}` and seems to wait for a reply, but its input carries only requests"
            )),
        }
        true
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.requests = None;
        self.group.end(self.idle);
    }
}
