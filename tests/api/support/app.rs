use std::fs::File;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::multipart::Form;
use reqwest::blocking::{Client, RequestBuilder};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::{Database, JOBS, Reply, eventually, job_path};

const BINARY: &str = env!("CARGO_BIN_EXE_trmv");

/// The binary, untouched by whatever settings the tester's shell has.
pub fn trmv() -> Command {
    let mut command = Command::new(BINARY);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("TRMV_")) {
        command.env_remove(name);
    }
    // Fits at the lowest priority would starve on a busy machine.
    command.env("TRMV_FIT_PRIORITY", "normal");
    command
}

/// A process on a free loopback port. It is killed when this is dropped.
pub struct TestApp {
    /// `http://127.0.0.1:PORT`
    pub url: String,
    pub database: Arc<Database>,
    process: Child,
    log: NamedTempFile,
    client: Client,
}

impl TestApp {
    pub fn start() -> Self {
        Self::with(&[])
    }

    /// A service on which this job has succeeded.
    pub fn trained_on(job: &Value) -> Self {
        let app = Self::start();
        app.train(job);
        app
    }

    /// `trmv serve` with these flags, on a fresh database.
    pub fn with(flags: &[&str]) -> Self {
        Self::on(&Arc::new(Database::fresh()), "serve", flags)
    }

    /// `trmv serve` or `trmv worker`, on a database that others may use too.
    pub fn on(database: &Arc<Database>, command: &str, flags: &[&str]) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = trmv()
            .args([command, "--database", &database.url])
            .env("TRMV_LISTEN", "127.0.0.1:0")
            .args(flags)
            .stderr(File::options().append(true).open(&log).unwrap())
            .spawn()
            .unwrap();
        let client =
            Client::builder().no_proxy().timeout(Duration::from_secs(180)).build().unwrap();
        let mut app = Self { url: String::new(), database: database.clone(), process, log, client };
        app.url = eventually("the service to listen", || {
            assert!(app.process.try_wait().unwrap().is_none(), "the service stopped");
            app.log_lines().iter().find_map(|line| Some(line["url"].as_str()?.to_owned()))
        });
        app
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::GET, path))
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::of(self.request(Method::POST, path).json(body))
    }

    #[track_caller]
    pub fn post_form(&self, path: &str, form: Form) -> Reply {
        Reply::of(self.request(Method::POST, path).multipart(form))
    }

    #[track_caller]
    pub fn put(&self, path: &str, body: &Value) -> Reply {
        Reply::of(self.request(Method::PUT, path).json(body))
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::DELETE, path))
    }

    /// Submits a job, and gives it once it has succeeded.
    #[track_caller]
    pub fn train(&self, body: &Value) -> Value {
        self.finish(&self.post(JOBS, body).ok())
    }

    /// Gives a job once it has succeeded.
    #[track_caller]
    pub fn finish(&self, job: &Value) -> Value {
        let job = self.get(&format!("{}?wait=150", job_path(job))).ok();
        assert_eq!(job["status"], "succeeded", "{job}");
        job
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn log_lines(&self) -> Vec<Value> {
        self.log().lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Sends a signal, and waits for the process to end.
    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.process.wait().unwrap()
    }
}

impl Drop for TestApp {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
        if std::thread::panicking() {
            eprintln!("The service's log:\n{}", self.log());
        }
    }
}
