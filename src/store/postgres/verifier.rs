//! Decides whether a server's certificate is trusted.
//!
//! webpki does that, but for three things that libpq accepts and that the recipes of PostgreSQL's
//! manual make: a self-signed certificate that is its own root, a certificate of X.509 version 1,
//! and a host that is named only in the subject.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::{self, Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

#[derive(Debug)]
pub(super) struct Verifier {
    pub trust: Trust,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub(super) enum Trust {
    Anyone,
    /// These sign for anybody, so the name is always checked.
    PublicRoots,
    /// These alone.
    Roots {
        roots: Vec<Root>,
        checks_name: bool,
    },
}

#[derive(Debug)]
pub(super) struct Root {
    der: CertificateDer<'static>,
    parsed: Certificate,
}

impl Root {
    pub fn new(der: CertificateDer<'static>) -> der::Result<Self> {
        Ok(Self { parsed: Certificate::from_der(&der)?, der })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match &self.trust {
            Trust::Anyone => {}
            Trust::PublicRoots => {
                let roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
                self.verify_path(server, intermediates, &roots, now)?;
                verify_server_name(&ParsedCertificate::try_from(server)?, host)?;
            }
            Trust::Roots { roots, checks_name } => {
                self.verify_issuer(server, intermediates, roots, now)?;
                if *checks_name {
                    let issuers = roots.iter().map(|root| &root.der).chain(intermediates);
                    verify_name(server, host, issuers)?;
                }
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let scheme = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = scheme.map_or(&[][..], |(_, algorithms)| algorithms);
        verify_signature(&parse(server)?, algorithms, message, signed.signature())?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(&parse(server)?)?;
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl Verifier {
    fn verify_issuer(
        &self,
        server: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[Root],
        now: UnixTime,
    ) -> Result<(), Error> {
        let parsed = parse(server)?;
        if !is_current(&parsed, now) {
            return Err(CertificateError::Expired.into());
        }
        let roots = roots.iter().filter(|root| is_current(&root.parsed, now));
        if roots.clone().any(|root| root.der == *server) {
            return Ok(());
        }
        let mut authorities = roots.filter(|root| is_authority(&root.parsed));
        if parsed.tbs_certificate().version() != Version::V1 {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(authorities.map(|root| root.der.clone()));
            return self.verify_path(server, intermediates, &store, now);
        }
        let signed = parsed.tbs_certificate().to_der().map_err(bad_encoding)?;
        let signature = parsed.signature().raw_bytes();
        let is_issuer = |Root { parsed: root, .. }: &Root| {
            root.tbs_certificate().subject() == parsed.tbs_certificate().issuer()
                && !constrains_names(root)
                && verify_signature(root, self.algorithms.all, &signed, signature).is_ok()
        };
        if authorities.any(is_issuer) {
            Ok(())
        } else {
            Err(CertificateError::UnknownIssuer.into())
        }
    }

    fn verify_path(
        &self,
        server: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &RootCertStore,
        now: UnixTime,
    ) -> Result<(), Error> {
        let (server, all) = (ParsedCertificate::try_from(server)?, self.algorithms.all);
        verify_server_cert_signed_by_trust_anchor(&server, roots, intermediates, now, all)
    }
}

/// The subject's common name counts where there is no alternative name of the host's kind.
fn verify_name<'a>(
    server: &CertificateDer<'_>,
    host: &ServerName<'_>,
    mut issuers: impl Iterator<Item = &'a CertificateDer<'a>>,
) -> Result<(), Error> {
    let (parsed, is_address) = (parse(server)?, matches!(host, ServerName::IpAddress(_)));
    let is_of_its_kind = |name: &GeneralName| match name {
        GeneralName::IpAddress(_) => is_address,
        GeneralName::DnsName(_) => !is_address,
        _ => false,
    };
    let names = parsed.tbs_certificate().get_extension::<SubjectAltName>().map_err(bad_encoding)?;
    // webpki holds only alternative names to an issuer's constraints.
    if names.is_some_and(|(_, names)| names.0.iter().any(is_of_its_kind))
        || issuers.any(|issuer| parse(issuer).map_or(true, |issuer| constrains_names(&issuer)))
    {
        return verify_server_name(&ParsedCertificate::try_from(server)?, host);
    }
    let name = parsed.tbs_certificate().subject().common_name().map_err(bad_encoding)?;
    let (name, host) = (name.map(String::from).unwrap_or_default(), host.to_str());
    let matches = match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(pattern), Some((_, domain))) if !is_address => pattern.eq_ignore_ascii_case(domain),
        _ => name.eq_ignore_ascii_case(&host),
    };
    if matches { Ok(()) } else { Err(CertificateError::NotValidForName.into()) }
}

fn verify_signature(
    signer: &Certificate,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> Result<(), Error> {
    let key = public_key(signer)?;
    let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(bad_encoding)?;
    match algorithms.iter().any(|&it| key.verify_signature(it, message, signature).is_ok()) {
        true => Ok(()),
        false => Err(CertificateError::BadSignature.into()),
    }
}

fn is_current(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate().validity();
    let [from, to] = [validity.not_before, validity.not_after].map(|at| at.to_unix_duration());
    (from.as_secs()..=to.as_secs()).contains(&now.as_secs())
}

/// Version 1 has no way to say so, and a root of that version is taken for one.
fn is_authority(root: &Certificate) -> bool {
    let constraints = root.tbs_certificate().get_extension::<BasicConstraints>();
    root.tbs_certificate().version() == Version::V1
        || matches!(constraints, Ok(Some((_, BasicConstraints { ca: true, .. }))))
}

fn constrains_names(issuer: &Certificate) -> bool {
    !matches!(issuer.tbs_certificate().get_extension::<NameConstraints>(), Ok(None))
}

fn public_key(certificate: &Certificate) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let key = certificate.tbs_certificate().subject_public_key_info().to_der();
    key.map(Into::into).map_err(bad_encoding)
}

fn parse(certificate: &CertificateDer<'_>) -> Result<Certificate, Error> {
    Certificate::from_der(certificate).map_err(bad_encoding)
}

fn bad_encoding<E>(_: E) -> Error {
    CertificateError::BadEncoding.into()
}
