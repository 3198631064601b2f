//! What `sslmode` and its files ask for. The rules are those of libpq's manual, "SSL Support".

use std::path::PathBuf;
use std::sync::Arc;

use rustls::ClientConfig;
use rustls::crypto::ring;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use sqlx::postgres::PgSslMode;

use super::server::Parameters;
use super::verifier::{Root, Trust, Verifier};

#[derive(Clone)]
pub(super) struct Tls {
    /// To be tried in turn, while `pg_hba.conf` refuses them.
    pub attempts: &'static [Encryption],
    pub config: Arc<ClientConfig>,
    pub name: ServerName<'static>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encryption {
    Never,
    IfOffered,
    Always,
}

impl Tls {
    /// `None` for `sslmode=disable`.
    pub fn new(host: &str, parameters: &Parameters) -> Result<Option<Self>, String> {
        let mode = parameters.get("sslmode").map_or(Ok(PgSslMode::Prefer), |mode| mode.parse());
        let mode = mode.map_err(|error| format!("sslmode: {error}"))?;
        let attempts: &[_] = match mode {
            PgSslMode::Disable => return Ok(None),
            PgSslMode::Allow => &[Encryption::Never, Encryption::IfOffered],
            PgSslMode::Prefer => &[Encryption::IfOffered, Encryption::Never],
            _ => &[Encryption::Always],
        };
        #[expect(deprecated, reason = "the other provider, aws-lc, takes minutes to build")]
        let provider = ring::default_provider();
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Verifier { trust: trust(mode, parameters)?, algorithms };
        let config = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let config = match client_identity(parameters)? {
            Some(identity) => {
                config.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
            None => config.with_no_client_auth(),
        };
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| format!("expected a host's name or address, got {host:?}"))?;
        Ok(Some(Self { attempts, config: config.into(), name }))
    }
}

fn trust(mode: PgSslMode, parameters: &Parameters) -> Result<Trust, String> {
    let pem = match (mode, read(parameters, "sslrootcert", "root.crt")?) {
        // Whoever could forge a certificate could as well decline to encrypt.
        (PgSslMode::Allow | PgSslMode::Prefer, _) | (PgSslMode::Require, None) => {
            return Ok(Trust::Anyone);
        }
        (_, pem) => pem,
    };
    let has_list = ["sslcrl", "sslcrldir"].iter().any(|name| parameters.get(name).is_some());
    if has_list || default_file("root.crl").is_some() {
        return Err(
            "expected no PGSSLCRL, PGSSLCRLDIR or root.crl, since revocation lists cannot \
                    be checked; remove it, or connect through a proxy that checks it"
                .to_owned(),
        );
    }
    let Some(pem) = pem else { return Ok(Trust::PublicRoots) };
    let roots = certificates("sslrootcert", &pem)?.into_iter().map(Root::new);
    let roots = roots.collect::<Result<_, _>>().map_err(|error| format!("sslrootcert: {error}"))?;
    Ok(Trust::Roots { roots, checks_name: matches!(mode, PgSslMode::VerifyFull) })
}

fn client_identity(parameters: &Parameters) -> Result<Option<CertifiedKey>, String> {
    let Some(chain) = read(parameters, "sslcert", "postgresql.crt")? else { return Ok(None) };
    let key =
        read(parameters, "sslkey", "postgresql.key")?.ok_or("expected sslkey with sslcert")?;
    let key = PrivateKeyDer::from_pem_slice(&key)
        .map_err(|_| "sslkey: expected a private key in PEM form, with no passphrase")?;
    let key = ring::sign::any_supported_type(&key).map_err(|error| format!("sslkey: {error}"))?;
    Ok(Some(CertifiedKey::new(certificates("sslcert", &chain)?, key)))
}

fn certificates(name: &str, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = pem.strip_prefix("\u{feff}".as_bytes()).unwrap_or(pem);
    let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    let found = found.filter(|found| !found.is_empty());
    found.ok_or_else(|| format!("{name}: expected certificates in PEM form, as ASCII text"))
}

/// The file that a parameter names or holds, or else the one that libpq looks for.
fn read(parameters: &Parameters, name: &str, default: &str) -> Result<Option<Vec<u8>>, String> {
    let path = match parameters.get(name) {
        Some(text) if text.contains("-----BEGIN") => return Ok(Some(text.into_bytes())),
        given => given.map(PathBuf::from).or_else(|| default_file(default)),
    };
    let read = |path: PathBuf| {
        std::fs::read(&path).map_err(|error| format!("cannot read {name} {path:?}: {error}"))
    };
    path.map(read).transpose()
}

fn default_file(name: &str) -> Option<PathBuf> {
    let folder = match cfg!(windows) {
        true => PathBuf::from(std::env::var_os("APPDATA")?).join("postgresql"),
        false => std::env::home_dir()?.join(".postgresql"),
    };
    Some(folder.join(name)).filter(|path| path.exists())
}
