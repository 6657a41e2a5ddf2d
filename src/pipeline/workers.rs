//! The threads that check batches, shared by all pipelines.

use std::sync::Arc;
use std::{io, thread};

use crossbeam_channel::{Receiver, Sender};

use super::window::Window;
use super::{Batch, Judge, Judged};

struct Job {
    judge: Judge,
    batch: Batch,
    window: Arc<Window>,
    reply: Sender<Judged>,
}

/// The threads end when this is dropped.
pub(crate) struct Workers {
    jobs: Sender<Job>,
}

impl Workers {
    /// With no count, one for each core.
    pub(crate) fn start(count: Option<usize>) -> io::Result<Self> {
        let count = count.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
        // The queue is short, as a batch's oopsies count against the window only once they exist.
        let (jobs, queue) = crossbeam_channel::bounded::<Job>(count * 2);
        for _ in 0..count {
            let queue = queue.clone();
            thread::Builder::new().name("check".into()).stack_size(16 << 20).spawn(move || {
                for Job { judge, batch, window, reply } in queue {
                    let before = batch.weight();
                    let judged = judge.batch(batch);
                    window.add(judged.weight - before);
                    // A pipeline that has failed is no longer waiting.
                    let _ = reply.send(judged);
                }
            })?;
        }
        Ok(Self { jobs })
    }

    pub(super) fn submit(&self, judge: Judge, batch: Batch, window: &Arc<Window>) -> Receiver<Judged> {
        let (reply, judged) = crossbeam_channel::bounded(1);
        window.add(batch.weight());
        // With no worker left the reply is dropped, which the deliverer reports.
        let _ = self.jobs.send(Job { judge, batch, window: Arc::clone(window), reply });
        judged
    }
}
