//! The socket on which an i-PI client is awaited.

use std::io::{Read, Result, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::time::Duration;

pub trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

/// Gives the next connection, whose reads and writes give up after some time.
type Accept = Box<dyn Fn(Duration) -> Result<Box<dyn Stream>> + Send>;

pub struct Listener {
    pub name: String,
    accept: Accept,
    /// Is removed at the end.
    file: Option<PathBuf>,
}

impl Listener {
    /// `unix:NAME`, `HOST:PORT`, or a port on loopback.
    pub fn new(address: &str) -> Result<Self> {
        if let Some(name) = address.strip_prefix("unix:") {
            return Self::local(name);
        }
        let listener = match address.trim_start_matches(':').parse::<u16>() {
            Ok(port) => TcpListener::bind((std::net::Ipv4Addr::LOCALHOST, port))?,
            Err(_) if address.contains(':') => TcpListener::bind(address)?,
            Err(_) => return Err(std::io::Error::other("expected unix:NAME, HOST:PORT or PORT")),
        };
        listener.set_nonblocking(true)?;
        let name = listener.local_addr()?.to_string();
        let accept = move |patience| {
            let (stream, _) = listener.accept()?;
            stream.set_nonblocking(false).and(stream.set_nodelay(true))?;
            stream.set_read_timeout(Some(patience)).and(stream.set_write_timeout(Some(patience)))?;
            Ok(Box::new(stream) as Box<dyn Stream>)
        };
        Ok(Self { name, accept: Box::new(accept), file: None })
    }

    #[cfg(unix)]
    fn local(name: &str) -> Result<Self> {
        use std::os::unix::fs::FileTypeExt;
        use std::os::unix::net::{UnixDatagram, UnixListener};
        // Every client looks for it there.
        let file = PathBuf::from(format!("/tmp/ipi_{name}"));
        // A killed run leaves its socket behind. A datagram tells that from a live one without becoming its client.
        let is_stale = UnixDatagram::unbound()?
            .connect(&file)
            .is_err_and(|error| error.kind() == std::io::ErrorKind::ConnectionRefused);
        if is_stale && file.symlink_metadata()?.file_type().is_socket() {
            std::fs::remove_file(&file)?;
        }
        let listener = UnixListener::bind(&file)?;
        listener.set_nonblocking(true)?;
        let accept = move |patience| {
            let (stream, _) = listener.accept()?;
            stream.set_nonblocking(false)?;
            stream.set_read_timeout(Some(patience)).and(stream.set_write_timeout(Some(patience)))?;
            Ok(Box::new(stream) as Box<dyn Stream>)
        };
        Ok(Self { name: file.display().to_string(), accept: Box::new(accept), file: Some(file) })
    }

    #[cfg(not(unix))]
    fn local(_: &str) -> Result<Self> {
        Err(std::io::Error::other("this system has no Unix sockets; give a port"))
    }

    /// A client, if one is waiting.
    pub fn accept(&self, patience: Duration) -> Option<Box<dyn Stream>> {
        (self.accept)(patience).ok()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = self.file.as_ref().map(std::fs::remove_file);
    }
}
