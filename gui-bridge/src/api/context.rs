//! The context of a request: the machine that it names, and the user who sent it.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::request::Parts;
use kerf_nml::{Caller, Client};

use super::failure::{Failure, VIEWER_REFUSAL};
use crate::access::Access;
use crate::machine::{Link, Machine};
use crate::server::Server;

pub(super) struct RequestContext {
    pub server: Arc<Server>,
    access: Access,
    machine: Machine,
    pub link: Arc<Link>,
    /// The owner of the request's token.
    pub owner: Caller,
}

impl FromRequestParts<Arc<Server>> for RequestContext {
    type Rejection = Failure;

    async fn from_request_parts(
        parts: &mut Parts,
        server: &Arc<Server>,
    ) -> Result<RequestContext, Failure> {
        let name = Path::<String>::from_request_parts(parts, server).await.ok();
        let machine = name.and_then(|Path(name)| server.machines.named(&name));
        let (Some(machine), Some(access)) = (machine, parts.extensions.get::<Access>().cloned())
        else {
            return Err(Failure::new(StatusCode::NOT_FOUND, "there is no such machine here"));
        };
        let link = machine.link().ok_or_else(|| {
            let cause =
                format!("`{}` cannot be reached: {}", machine.name, machine.offline_info().cause);
            Failure::new(StatusCode::SERVICE_UNAVAILABLE, cause)
        })?;
        Ok(RequestContext { server: server.clone(), machine, link, owner: access.owner, access })
    }
}

impl RequestContext {
    pub fn refuse_viewer(&self) -> Result<(), Failure> {
        match self.link.caller(self.owner) {
            Caller::Viewer(_) => Err(Failure::new(StatusCode::FORBIDDEN, VIEWER_REFUSAL)),
            _ => Ok(()),
        }
    }

    pub async fn command_client(&self) -> Result<Client, Failure> {
        let client = self.link.command_client(self.owner).await?;
        client.ok_or_else(|| Failure::new(StatusCode::FORBIDDEN, VIEWER_REFUSAL))
    }

    /// Whether a socket may stay open. It may not once the token is withdrawn or the link is
    /// closed.
    pub fn is_valid(&self) -> bool {
        self.server.tokens.admits(&self.access)
            && self.machine.link().is_some_and(|link| Arc::ptr_eq(&link, &self.link))
    }
}
