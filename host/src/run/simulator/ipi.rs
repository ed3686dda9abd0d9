//! Forces from a client of the i-PI socket protocol.
//!
//! Each message begins with a word in 12 bytes. Numbers are in the machine's byte order and in atomic units. The cell
//! goes row by row as the matrix whose columns are the lattice vectors, and then its inverse likewise.

use super::cell::Frame;
use super::group::Group;
use super::lammps;
use super::socket::{Listener, Stream};
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::Atoms;
use crate::input::protocol::Answer;
use crate::run::Monitor;
use staycourse_core::nalgebra::Matrix3;
use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// In ångström and eV (CODATA 2018).
const BOHR: f64 = 0.529_177_210_903;
const HARTREE: f64 = 27.211_386_245_988;
const WORD: usize = 12;
const POLL: Duration = Duration::from_millis(20);
const LONGEST_EXTRA: usize = 64 << 20;

/// The inner error is the client's fault, and the outer an interrupt.
type Exchange<T> = Outcome<Result<T, String>>;

pub struct Server {
    listener: Listener,
    client: Option<Box<dyn Stream>>,
    program: Option<Group>,
    frame: Frame,
    /// Whether the client has shown itself to be LAMMPS, with a box that fits.
    is_checked: bool,
}

/// One request, with its deadline.
struct Talk<'a> {
    stream: &'a mut dyn Stream,
    monitor: &'a dyn Monitor,
    deadline: Option<Instant>,
}

fn fault(cause: impl Into<String>) -> Failure {
    Failure::Simulator(cause.into())
}

fn wait(monitor: &dyn Monitor, deadline: Option<Instant>) -> Outcome<()> {
    monitor.check()?;
    if deadline.is_some_and(|deadline| Instant::now() > deadline) {
        Err(fault("no answer within the timeout"))
    } else {
        Ok(())
    }
}

impl Talk<'_> {
    /// Repeats a read or a write until it has moved `len` bytes.
    fn transfer(
        &mut self,
        len: usize,
        mut some: impl FnMut(&mut dyn Stream, usize) -> std::io::Result<usize>,
    ) -> Outcome<()> {
        let mut done = 0;
        while done < len {
            match some(self.stream, done) {
                Ok(count @ 1..) => done += count,
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) =>
                {
                    wait(self.monitor, self.deadline)?
                }
                _ => return Err(fault("it closed the connection without answering")),
            }
        }
        Ok(())
    }

    fn send(&mut self, word: &str, data: &[u8]) -> Outcome<()> {
        let message = [format!("{word:WORD$}").as_bytes(), data].concat();
        self.transfer(message.len(), |stream, done| stream.write(&message[done..]))
    }

    fn receive(&mut self, len: usize) -> Outcome<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.transfer(len, |stream, done| stream.read(&mut bytes[done..])).map(|()| bytes)
    }

    fn ask(&mut self, word: &str) -> Outcome<String> {
        self.send(word, &[])?;
        Ok(String::from_utf8_lossy(&self.receive(WORD)?).trim_end_matches([' ', '\0']).to_owned())
    }

    fn numbers(&mut self, count: usize, unit: f64) -> Outcome<Vec<f64>> {
        Ok(self
            .receive(size_of::<f64>() * count)?
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| unit * f64::from_ne_bytes(bytes))
            .collect())
    }

    fn count(&mut self) -> Outcome<usize> {
        Ok(self.receive(size_of::<u32>())?.as_chunks().0.iter().map(|&bytes| u32::from_ne_bytes(bytes) as usize).sum())
    }

    /// The energy, the forces and the virial.
    fn forces(&mut self, cell: &Matrix3<f64>, positions: &[f64]) -> Outcome<(f64, Vec<f64>, Vec<f64>)> {
        let expect = |wanted: &str, said: String| {
            (said == wanted)
                .then_some(())
                .ok_or_else(|| fault(format!("it said `{}` instead of {wanted}", excerpt(&said))))
        };
        let mut status = self.ask("STATUS")?;
        if status == "NEEDINIT" {
            // The first bead, and a text of one blank: some clients cannot read an empty one.
            self.send("INIT", &[&0_u32.to_ne_bytes()[..], &1_u32.to_ne_bytes(), b" "].concat())?;
            status = self.ask("STATUS")?;
        }
        expect("READY", status)?;
        let (cell, atoms) = (cell / BOHR, positions.len() / 3);
        let matrices = [cell, cell.try_inverse().unwrap_or_default()].map(|matrix| matrix.transpose());
        let mut data: Vec<u8> = matrices.iter().flatten().flat_map(|entry| entry.to_ne_bytes()).collect();
        data.extend((atoms as u32).to_ne_bytes());
        data.extend(positions.iter().flat_map(|x| (x / BOHR).to_ne_bytes()));
        self.send("POSDATA", &data)?;
        expect("HAVEDATA", self.ask("STATUS")?)?;
        expect("FORCEREADY", self.ask("GETFORCE")?)?;
        let (energy, count) = (self.numbers(1, HARTREE)?[0], self.count()?);
        if count != atoms {
            return Err(fault(format!("it has {count} atoms, but the start has {atoms}")));
        }
        let (forces, virial) = (self.numbers(3 * atoms, HARTREE / BOHR)?, self.numbers(9, HARTREE)?);
        let extra =
            Some(self.count()?).filter(|&len| len <= LONGEST_EXTRA).ok_or_else(|| fault("its answer is damaged"))?;
        self.receive(extra).map(|_| (energy, forces, virial))
    }
}

impl Server {
    /// Listens, and then starts the client if there is a command for it.
    pub fn start(address: &str, command: &[OsString], atoms: &Atoms) -> Outcome<Self> {
        let listener = Listener::new(address).map_err(|cause| Failure::at(format_args!("--ipi {address}"), cause))?;
        let start = |(program, arguments): (&OsString, &[OsString])| {
            // Standard output is the result's.
            let started =
                Group::start(Command::new(program).args(arguments).stdin(Stdio::null()).stdout(std::io::stderr()));
            started
                .map_err(|error| fault(format!("the i-PI client `{}` cannot be started: {error}", program.display())))
        };
        let program = command.split_first().map(start).transpose()?;
        if program.is_none() {
            say(format_args!("note: waiting for an i-PI client at {}", listener.name));
        }
        let frame = Frame::new(atoms);
        if frame.is_turned() {
            say(
                "note: i-PI needs an upper-triangular cell, so the client gets the atoms turned; the result has your axes",
            );
        }
        if frame.is_lengthened {
            say("note: the cell leaves little vacuum where it is not periodic, so the client gets a longer one");
        }
        Ok(Self { listener, client: None, program, frame, is_checked: false })
    }

    fn connected(&mut self, monitor: &dyn Monitor, deadline: Option<Instant>) -> Outcome<Box<dyn Stream>> {
        loop {
            if let Some(client) = self.client.take().or_else(|| self.listener.accept(POLL)) {
                return Ok(client);
            }
            let status = self.program.as_mut().and_then(|program| program.leader.try_wait().ok().flatten());
            // A script that submits a job ends well before its client connects.
            if let Some(status) = status.filter(|status| !status.success()) {
                return Err(fault(format!("it ended without connecting ({status})")));
            }
            wait(monitor, deadline)?;
            std::thread::sleep(POLL);
        }
    }

    pub fn exchange(
        &mut self,
        atoms: &Atoms,
        points: &[Vec<f64>],
        timeout: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Exchange<Answer> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let answered = self.connected(monitor, deadline).and_then(|mut client| {
            let mut talk = Talk { stream: &mut *client, monitor, deadline };
            let answers = points.iter().map(|point| {
                let (cell, sent) = (&self.frame.cell, self.frame.positions(point));
                let (energy, forces, virial) = talk.forces(cell, &sent)?;
                if !self.is_checked && lammps::has_written(energy, &forces, &virial) {
                    lammps::check(atoms, &self.frame, [&sent, &forces], |moved| Ok(talk.forces(cell, moved)?.1))?;
                    self.is_checked = true;
                }
                Ok((Some(self.frame.forces(&forces)), Some(energy)))
            });
            let answer = Answer::of_field(answers.collect::<Outcome<Vec<_>>>()?);
            self.client = Some(client);
            Ok(answer)
        });
        match answered {
            Err(Failure::Simulator(cause)) => Ok(Err(cause)),
            answered => answered.map(Ok),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let is_idle = self
            .client
            .take()
            .is_some_and(|mut client| client.write_all(format!("{:WORD$}", "EXIT").as_bytes()).is_ok());
        self.program.iter_mut().for_each(|program| program.end(is_idle));
    }
}
