//! One HTTP request on one connection, within limits of size and time.
//!
//! `httparse` reads the head. The small servers built on such a parser put no limit on a head or on a slow client, and
//! the large ones would add a fifth to the build.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use smrd_base::limits;

const MOST_HEADERS: usize = 64;

/// The page loads nothing from elsewhere, and runs no script but its own files. The editor sets styles inline.
const PROTECTIONS: &str = "\
Content-Security-Policy: default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; \
img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'\r\n\
X-Content-Type-Options: nosniff\r\n\
Referrer-Policy: no-referrer\r\n\
Cross-Origin-Resource-Policy: same-origin\r\n\
Cache-Control: no-store\r\n\
Connection: close\r\n";

/// A status other than success, with its reason.
pub struct Refusal {
    pub status: &'static str,
    pub why: String,
}

impl Refusal {
    pub fn new(status: &'static str, why: impl Into<String>) -> Self {
        Self { status, why: why.into() }
    }

    fn bad_request(why: impl Into<String>) -> Self {
        Self::new("400 Bad Request", why)
    }
}

pub struct Head {
    pub method: String,
    /// Without its query.
    pub path: String,
    headers: Vec<(String, String)>,
}

impl Head {
    /// A header that is there twice could be read in two ways.
    pub fn header(&self, name: &str) -> Result<Option<&str>, Refusal> {
        let mut values = self.headers.iter().filter(|(own, _)| own.eq_ignore_ascii_case(name));
        match (values.next(), values.next()) {
            (_, Some(_)) => Err(Refusal::bad_request(format!("the request has two {name} headers"))),
            (only, None) => Ok(only.map(|(_, value)| value.as_str())),
        }
    }
}

pub struct Connection {
    stream: TcpStream,
    /// By when the whole request must have come.
    deadline: Instant,
    /// What has come and is not yet taken.
    received: Vec<u8>,
}

impl Connection {
    pub fn new(stream: TcpStream) -> Self {
        _ = stream.set_nodelay(true);
        _ = stream.set_write_timeout(Some(limits::REQUEST_TIME));
        Self { stream, deadline: Instant::now() + limits::REQUEST_TIME, received: Vec::new() }
    }

    fn receive(&mut self) -> Result<(), Refusal> {
        let mut buffer = [0; 8 << 10];
        // No time left is an error here.
        let left = self.deadline.saturating_duration_since(Instant::now());
        match self.stream.set_read_timeout(Some(left)).and_then(|()| self.stream.read(&mut buffer)) {
            Ok(0) => Err(Refusal::bad_request("the request is not complete")),
            Ok(count) => {
                self.received.extend_from_slice(&buffer[..count]);
                Ok(())
            }
            Err(_) => Err(Refusal::new("408 Request Timeout", "the request took too long to arrive")),
        }
    }

    pub fn head(&mut self) -> Result<Head, Refusal> {
        while self.received.len() <= limits::REQUEST_HEAD_BYTES {
            self.receive()?;
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let mut request = httparse::Request::new(&mut headers);
            let parsed = request.parse(&self.received).map_err(|error| Refusal::bad_request(error.to_string()))?;
            let httparse::Status::Complete(length) = parsed else { continue };
            let pair =
                |own: &httparse::Header<'_>| (own.name.to_owned(), String::from_utf8_lossy(own.value).into_owned());
            let head = Head {
                method: request.method.unwrap_or_default().to_owned(),
                path: request.path.unwrap_or_default().split('?').next().unwrap_or_default().to_owned(),
                headers: request.headers.iter().map(pair).collect(),
            };
            self.received.drain(..length);
            return Ok(head);
        }
        Err(Refusal::new("431 Request Header Fields Too Large", "the head of the request is too long"))
    }

    pub fn body(&mut self, head: &Head) -> Result<Vec<u8>, Refusal> {
        let length = head.header("Content-Length")?.and_then(|length| length.parse::<u64>().ok());
        let Some(length) = length else { return Err(Refusal::new("411 Length Required", "the request has no length")) };
        if length > limits::REQUEST_BYTES as u64 {
            let why = format!("the request is over the limit of {} MiB", limits::REQUEST_BYTES >> 20);
            return Err(Refusal::new("413 Content Too Large", why));
        }
        while self.received.len() < length as usize {
            self.receive()?;
        }
        Ok(self.received.drain(..length as usize).collect())
    }

    pub fn send(&mut self, status: &str, kind: &str, body: &[u8]) -> io::Result<()> {
        let head =
            format!("HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\n{PROTECTIONS}\r\n", body.len());
        self.stream.write_all(&[head.as_bytes(), body].concat())
    }

    /// Starts an answer that lasts until the connection is closed.
    pub fn stream(&mut self, kind: &str) -> io::Result<&mut TcpStream> {
        self.stream.write_all(format!("HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\n{PROTECTIONS}\r\n").as_bytes())?;
        Ok(&mut self.stream)
    }

    /// To close with input unread would reset the connection, and the client might never see the reason.
    pub fn refuse(mut self, Refusal { status, why }: Refusal) {
        if self.send(status, "text/plain; charset=utf-8", format!("{why}\n").as_bytes()).is_ok() {
            _ = self.stream.shutdown(std::net::Shutdown::Write);
            while self.receive().is_ok() {
                self.received.clear();
            }
        }
    }
}
