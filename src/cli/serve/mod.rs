//! `smrd serve`: hands out the page, and passes its requests to `smrd page-job`.

mod assets;
mod http;
mod job;
mod places;

use std::net::{Ipv4Addr, TcpListener};
use std::time::Duration;

use super::lasting;
use super::output::{self, Status};
use http::{Connection, Head, Refusal};
use job::Jobs;
use places::Places;
use smrd_arguments::{Format, Shared};
use smrd_base::limits;
use smrd_base::source::Error;

const TOKEN_BYTES: usize = 16;

static CONNECTIONS: Places = Places::new(limits::CONNECTIONS);

struct Server {
    port: u16,
    /// The first part of every path. Other users of the machine can reach the port, but do not know this.
    token: String,
    jobs: Jobs,
}

pub fn run(port: u16, shared: &Shared) -> Result<Status, Error> {
    shared.format_among(&[Format::Text])?;
    if !shared.models.is_empty() || shared.bound.is_some() {
        return Err(Error::new("serve takes no --model or --bound: choose them in the page"));
    }
    let cannot_listen = |error| Error::new(format!("cannot listen on 127.0.0.1:{port}: {error}"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(cannot_listen)?;
    let port = listener.local_addr().map_err(cannot_listen)?.port();
    let mut secret = [0_u8; TOKEN_BYTES];
    getrandom::fill(&mut secret).map_err(Error::new)?;
    let token = secret.iter().map(|byte| format!("{byte:02x}")).collect();
    let server = lasting(Server { port, token, jobs: Jobs::new(shared)? });
    output::print(&format!("http://127.0.0.1:{port}/{}/\n", server.token));
    output::warn("Open this address in a browser. Ctrl-C stops the server.");
    for stream in listener.incoming().flatten() {
        // A connection that gets no place or no thread is closed.
        if let Some(place) = CONNECTIONS.take(Duration::ZERO) {
            _ = std::thread::Builder::new().spawn(move || {
                server.serve(Connection::new(stream));
                drop(place);
            });
        }
    }
    Ok(Status::Holds)
}

impl Server {
    fn serve(&self, mut connection: Connection) {
        if let Err(refusal) = self.answer(&mut connection) {
            connection.refuse(refusal);
        }
    }

    /// A failure to write means that the client has gone, so there is no one to tell.
    fn answer(&self, connection: &mut Connection) -> Result<(), Refusal> {
        let head = connection.head()?;
        match (head.method.as_str(), self.admit(&head)?) {
            ("POST", "job") => {
                let request = connection.body(&head)?;
                _ = connection.stream("application/x-ndjson").and_then(|client| self.jobs.run(&request, client));
            }
            ("GET", name) if let Some((kind, text)) = assets::asset(name) => {
                _ = connection.send("200 OK", kind, text.as_bytes());
            }
            ("GET" | "POST", _) => return Err(Refusal::new("404 Not Found", "there is no such page")),
            _ => return Err(Refusal::new("405 Method Not Allowed", "only GET and POST are served")),
        }
        Ok(())
    }

    /// Gives the path after the token. Host keeps out a site whose name leads here, and Origin any other site.
    fn admit<'h>(&self, head: &'h Head) -> Result<&'h str, Refusal> {
        let forbidden = |why: &str| Refusal::new("403 Forbidden", why);
        let host = head.header("Host")?.unwrap_or_default();
        let (name, port) = host.split_once(':').unwrap_or((host, "80"));
        if !matches!(name, "127.0.0.1" | "localhost") || port != self.port.to_string() {
            return Err(forbidden("the request is for another host"));
        }
        if head.header("Origin")?.is_some_and(|origin| origin != format!("http://{host}")) {
            return Err(forbidden("the request comes from another site"));
        }
        match head.path.strip_prefix('/').and_then(|path| path.split_once('/')) {
            Some((token, rest)) if self.is_token(token) => Ok(rest),
            _ => Err(forbidden("open the whole address that `smrd serve` printed")),
        }
    }

    /// It takes as long however much of the token is right.
    fn is_token(&self, given: &str) -> bool {
        let difference = given.bytes().zip(self.token.bytes()).fold(0, |difference, (a, b)| difference | (a ^ b));
        given.len() == self.token.len() && difference == 0
    }
}
