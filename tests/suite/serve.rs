//! The guards of `smrd serve`. `page/tests/` drives the page itself.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::support::Folder;

struct Server {
    child: Child,
    host: String,
    token: String,
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Server {
    fn start(folder: &Folder, flags: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_smrd"));
        command.arg("serve").args(flags).current_dir(folder.name()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let url = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let parts: Vec<&str> = url.split('/').collect();
        assert!(parts[2].starts_with("127.0.0.1:") && parts[3].len() == 32, "{url}");
        Self { child, host: parts[2].to_owned(), token: parts[3].to_owned() }
    }

    /// `HOST` and `TOKEN` in the request stand for this server's.
    fn send(&self, request: &str) -> String {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.write_all(request.replace("HOST", &self.host).replace("TOKEN", &self.token).as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        answer
    }

    /// The last line of the answer to a request with these fields.
    fn job(&self, fields: Value) -> Value {
        let mut body = json!({"program": "x := 1", "models": ["smrd"], "rules": "", "bound": 2, "task": "check"});
        body.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let body = body.to_string();
        let answer = self
            .send(&format!("POST /TOKEN/job HTTP/1.1\r\nHost: HOST\r\nContent-Length: {}\r\n\r\n{body}", body.len()));
        serde_json::from_str(answer.lines().rfind(|line| !line.starts_with("{\"progress")).unwrap()).unwrap()
    }
}

#[test]
fn a_request_needs_the_token_the_host_and_the_origin_and_must_be_small() {
    let folder = Folder::new();
    folder.write("secret.txt", "secret");
    let server = Server::start(&folder, &[]);
    let long_head = format!("GET /TOKEN/ HTTP/1.1\r\nHost: HOST\r\nLong: {}", "x".repeat(40_000));
    let requests = [
        ("GET /TOKEN/ HTTP/1.1\r\nHost: HOST", 200),
        ("GET /TOKEN/src/main.js?a HTTP/1.1\r\nHost: HOST\r\nOrigin: http://HOST", 200),
        ("GET / HTTP/1.1\r\nHost: HOST", 403),
        ("GET /TOKEN0/ HTTP/1.1\r\nHost: HOST", 403),
        ("GET //setup.json HTTP/1.1\r\nHost: HOST", 403),
        ("GET /TOKEN/ HTTP/1.1", 403),
        ("GET /TOKEN/ HTTP/1.1\r\nHost: example.invalid", 403),
        ("GET /TOKEN/ HTTP/1.1\r\nHost: HOST\r\nHost: example.invalid", 400),
        ("POST /TOKEN/job HTTP/1.1\r\nHost: HOST\r\nOrigin: http://example.invalid", 403),
        ("POST /TOKEN/job HTTP/1.1\r\nHost: HOST\r\nOrigin: null", 403),
        ("GET /TOKEN/secret.txt HTTP/1.1\r\nHost: HOST", 404),
        ("GET /TOKEN/../secret.txt HTTP/1.1\r\nHost: HOST", 404),
        ("PUT /TOKEN/job HTTP/1.1\r\nHost: HOST", 405),
        ("POST /TOKEN/job HTTP/1.1\r\nHost: HOST", 411),
        ("POST /TOKEN/job HTTP/1.1\r\nHost: HOST\r\nContent-Length: 999999999999", 413),
        (&long_head, 431),
        ("\u{1}\u{2}", 400),
    ];
    for (head, status) in requests {
        let answer = server.send(&format!("{head}\r\n\r\n"));
        assert!(answer.starts_with(&format!("HTTP/1.1 {status} ")), "{head:.80}: {answer:.80}");
        assert!(answer.contains("Content-Security-Policy: default-src 'none'"));
    }
}

#[test]
fn nothing_that_is_sent_reads_a_file() {
    let folder = Folder::new();
    let rules = folder.write("secret.dl", "hidden(7);");
    let header = folder.write("secret.h", "hidden words");
    let server = Server::start(&folder, &[]);
    assert_eq!(
        server.job(json!({"models": ["mine"], "rules": "include \"rc11z.dl\";"}))["result"]["models"][0]["executions"],
        1
    );
    let requests = [
        json!({"models": ["mine"], "rules": "include \"secret.dl\";"}),
        json!({"models": ["mine"], "rules": format!("include {rules:?};")}),
        json!({"task": {"query": format!("include {rules:?}; read(e)")}}),
        json!({"task": {"query": "include \"secret.h\"; read(e)"}}),
        json!({"models": [rules]}),
        json!({"program": format!("#include {header:?}\nint main() {{ return 0; }}")}),
        json!({"task": "nothing"}),
    ];
    for request in requests {
        let answer = server.job(request.clone());
        assert!(answer["error"].is_string() && !answer.to_string().contains("hidden"), "{request}: {answer}");
    }
}

#[test]
fn work_past_its_time_or_memory_is_undecided() {
    let folder = Folder::new();
    let threads: Vec<String> = (0..14).map(|value| format!("{{ x := {value} }}")).collect();
    let slow = Server::start(&folder, &["--timeout", "0.3"]).job(json!({"program": threads.join(" ||| ")}));
    assert!(
        slow.to_string().contains("the time-out was reached") && !slow.to_string().contains("nothing undefined"),
        "{slow}"
    );
    let goal = "event(a, _), event(b, _), event(c, _), event(d, _), event(e, _), event(f, _)";
    let large = Server::start(&folder, &["--memory", "100"])
        .job(json!({"program": threads.join(" ||| "), "task": {"query": goal}}));
    assert!(large["undecided"].as_str().is_some_and(|why| why.contains("memory")), "{large}");
}

#[test]
fn a_picture_is_shown_though_the_next_is_too_large() {
    let folder = Folder::new();
    let stores: Vec<String> = (0..150).map(|value| format!("y := {value}")).collect();
    let program = format!(
        "x := 0; y := 0; {{ x := 1 }} ||| {{ r1 := x; if (r1 = 1) {{ {} }}; y := 0; r1 := 0 }}",
        stores.join("; ")
    );
    let server = Server::start(&folder, &[]);
    let draw = |after: u64| {
        let drawing = json!({
            "outcome": "r1 = 0, x = 1, y = 0", "after": after, "relations": ["same_location"], "folds": false, "kept": []
        });
        server.job(json!({"program": program, "task": {"draw": drawing}}))
    };
    assert_eq!(draw(0)["result"]["has_next"], true);
    assert!(draw(1).to_string().contains("over the limit"));
}
