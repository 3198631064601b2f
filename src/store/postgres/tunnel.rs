//! Carries sqlx's connections from a loopback port to the server, and encrypts them on the way.
//!
//! sqlx's own TLS takes no verifier and no socket. It trusts every public authority beside
//! `sslrootcert`, refuses certificates that libpq accepts, and never tries a second way.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use rustls::CertificateError;
use subtle::ConstantTimeEq;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::either::Either;
use tokio_util::task::AbortOnDropHandle;

use super::in_ample_time;
use super::tls::{Encryption, Tls};

/// The protocol's `SSLRequest`: its length, and its code.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];
/// PostgreSQL's own limit on a start-up message.
const LONGEST_MESSAGE: u32 = 10_000;

/// It takes connections until it is dropped.
pub(in crate::store) struct Tunnel {
    pub(super) port: u16,
    /// A connection's `application_name` must begin with this. Otherwise any program on the machine
    /// could use our client certificate.
    pub(super) token: String,
    _task: AbortOnDropHandle<()>,
}

#[derive(Clone)]
pub(super) struct Destination {
    pub address: String,
    pub port: u16,
    pub tls: Tls,
}

type Upstream = Either<TcpStream, TlsStream<TcpStream>>;

/// Why there is no connection, as the server itself would say it.
struct Refusal {
    sqlstate: &'static str,
    message: String,
}

impl Tunnel {
    pub(super) async fn open(destination: Destination) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let port = listener.local_addr()?.port();
        let token = uuid::Uuid::new_v4().simple().to_string();
        let shared = Arc::new((destination, token.clone()));
        let accept = async move {
            loop {
                let Ok((client, _)) = listener.accept().await else {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                };
                let shared = shared.clone();
                // A failure closes the connection, which is how sqlx learns of it.
                tokio::spawn(async move { carry(client, &shared.0, &shared.1).await.ok() });
            }
        };
        Ok(Self { port, token, _task: AbortOnDropHandle::new(tokio::spawn(accept)) })
    }
}

async fn carry(mut client: TcpStream, destination: &Destination, token: &str) -> io::Result<()> {
    client.set_nodelay(true)?;
    let startup = in_ample_time(read_message(&mut client)).await?;
    let startup = without_token(&startup, token).ok_or(io::ErrorKind::PermissionDenied)?;
    let (server, reply) = match in_ample_time(destination.start(&startup)).await {
        Ok(started) => started,
        Err(refusal) => return client.write_all(&refusal.encode()).await,
    };
    client.write_all(&reply).await?;
    let (mut from_client, mut to_client) = client.split();
    let (mut from_server, mut to_server) = tokio::io::split(server);
    // Either end closes both, since a server that has gone silent never closes its own.
    tokio::select! {
        sent = tokio::io::copy(&mut from_client, &mut to_server) => sent.map(drop),
        received = tokio::io::copy(&mut from_server, &mut to_client) => received.map(drop),
    }
}

impl Destination {
    /// Sends the start-up message, and gives the connection with the server's first reply.
    async fn start(&self, startup: &[u8]) -> Result<(Upstream, Vec<u8>), Refusal> {
        const REFUSED_BY_HBA: &[u8] = b"\0C28000\0";
        let mut attempts = self.tls.attempts.iter().peekable();
        loop {
            let encryption = *attempts.next().expect("the last attempt returns");
            let mut server = self.connect(encryption).await?;
            server.write_all(&framed(startup)).await?;
            server.flush().await?;
            let (kind, body) = (server.read_u8().await?, read_message(&mut server).await?);
            if kind != b'E' || end_of(REFUSED_BY_HBA, &body).is_none() || attempts.peek().is_none()
            {
                return Ok((server, [vec![kind], framed(&body)].concat()));
            }
        }
    }

    async fn connect(&self, encryption: Encryption) -> Result<Upstream, Refusal> {
        let mut stream = TcpStream::connect((&*self.address, self.port)).await?;
        stream.set_nodelay(true)?;
        if encryption == Encryption::Never {
            return Ok(Either::Left(stream));
        }
        stream.write_all(&SSL_REQUEST).await?;
        match stream.read_u8().await? {
            b'S' => {
                let connector = TlsConnector::from(self.tls.config.clone());
                Ok(Either::Right(connector.connect(self.tls.name.clone(), stream).await?))
            }
            b'N' if encryption == Encryption::IfOffered => Ok(Either::Left(stream)),
            b'N' => Err(Refusal::lasting(
                "the server does not offer TLS, which sslmode asks for; set `ssl = on` there",
            )),
            // Its words are not shown, since nothing proves yet that they are the server's.
            b'E' => Err(io::Error::other("it answered with an error").into()),
            _ => Err(Refusal::lasting("expected PostgreSQL at this port, got something else")),
        }
    }
}

impl Refusal {
    fn lasting(message: impl Into<String>) -> Self {
        Self { sqlstate: "08001", message: message.into() }
    }

    fn encode(&self) -> Vec<u8> {
        let fields = format!("SFATAL\0VFATAL\0C{}\0M{}\0\0", self.sqlstate, self.message);
        [vec![b'E'], framed(fields.as_bytes())].concat()
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        match error.get_ref().and_then(|cause| cause.downcast_ref()) {
            Some(cause) => Self::lasting(format!("TLS failed ({cause}); {}", advice(cause))),
            // `cannot_connect_now`, after which sqlx tries again.
            None => {
                Self { sqlstate: "57P03", message: format!("cannot reach the server: {error}") }
            }
        }
    }
}

fn advice(error: &rustls::Error) -> &'static str {
    use CertificateError::{Expired, NotValidForName, NotValidForNameContext};
    match error {
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "connect by a name that the server's certificate has, with hostaddr if need be, or \
             use sslmode=verify-ca with sslrootcert"
        }
        rustls::Error::InvalidCertificate(Expired) => {
            "renew the server's certificate, or set this machine's clock"
        }
        rustls::Error::InvalidCertificate(_) => {
            "sslrootcert must hold the server's own certificate, or the unexpired authorities \
             that issued it, intermediate ones too; keys must be RSA of 2048 bits or more, P-256, \
             P-384 or Ed25519, and signatures not SHA-1"
        }
        _ => {
            "the server needs TLS 1.2 or later and a key that is RSA, P-256, P-384 or Ed25519, and \
             must accept any sslcert; sslmode=disable does without encryption"
        }
    }
}

/// A message's body. The length before it counts itself.
pub(super) async fn read_message(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Vec<u8>> {
    let length @ 4..=LONGEST_MESSAGE = stream.read_u32().await? else {
        return Err(io::Error::other("it does not speak PostgreSQL's protocol"));
    };
    let mut body = vec![0; length as usize - 4];
    stream.read_exact(&mut body).await?;
    Ok(body)
}

fn framed(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

fn without_token(startup: &[u8], token: &str) -> Option<Vec<u8>> {
    let (before, name) = startup.split_at(end_of(b"\0application_name\0", startup)?);
    let (given, after) = name.split_at_checked(token.len())?;
    bool::from(given.ct_eq(token.as_bytes())).then(|| [before, after].concat())
}

pub(super) fn end_of(needle: &[u8], bytes: &[u8]) -> Option<usize> {
    Some(bytes.windows(needle.len()).position(|window| window == needle)? + needle.len())
}
