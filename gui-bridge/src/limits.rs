//! How much work the server takes on at once. A stop counts against none of these limits.

use std::sync::Arc;

use axum::http::StatusCode;
use kerf_nml::Caller;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use crate::api::Failure;

const MAX_SOCKETS: usize = 64;
/// Viewers leave the rest of the sockets to operators.
const MAX_VIEWER_SOCKETS: usize = 48;
const MAX_REQUESTS: usize = 64;
/// The most large transfers in each direction. TASK takes four uploads at once, and one is left for its other clients.
const MAX_TRANSFERS: usize = 3;

pub(crate) struct Limits {
    sockets: Arc<Semaphore>,
    viewer_sockets: Arc<Semaphore>,
    requests: Arc<Semaphore>,
    uploads: Semaphore,
    downloads: Semaphore,
}

/// Counts against a limit until it is dropped.
pub(crate) type Permit = OwnedSemaphorePermit;

impl Default for Limits {
    fn default() -> Limits {
        let [sockets, viewer_sockets, requests] = [MAX_SOCKETS, MAX_VIEWER_SOCKETS, MAX_REQUESTS]
            .map(|most| Arc::new(Semaphore::new(most)));
        let [uploads, downloads] = [MAX_TRANSFERS; 2].map(Semaphore::new);
        Limits { sockets, viewer_sockets, requests, uploads, downloads }
    }
}

impl Limits {
    pub fn socket(&self, owner: Caller) -> Result<(Permit, Option<Permit>), Failure> {
        let as_viewer = matches!(owner, Caller::Viewer(_)).then(|| {
            take(&self.viewer_sockets, MAX_VIEWER_SOCKETS, "viewers' WebSockets are open")
        });
        Ok((take(&self.sockets, MAX_SOCKETS, "WebSockets are open")?, as_viewer.transpose()?))
    }

    pub fn request(&self) -> Result<Permit, Failure> {
        take(&self.requests, MAX_REQUESTS, "requests are under way")
    }

    /// Waits for the turn of a program or a picture that is being sent to the server.
    pub async fn upload(&self) -> Option<SemaphorePermit<'_>> {
        self.uploads.acquire().await.ok()
    }

    /// Waits for the turn to read a program's text or preview, which is held in memory.
    pub async fn download(&self) -> Option<SemaphorePermit<'_>> {
        self.downloads.acquire().await.ok()
    }
}

fn take(limit: &Arc<Semaphore>, most: usize, what: &str) -> Result<Permit, Failure> {
    limit.clone().try_acquire_owned().map_err(|_| {
        Failure::new(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("{most} {what} already: try again later"),
        )
    })
}
