//! The threads that check batches, shared by all pipelines.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam_channel::{Receiver, Sender};

use super::window::Window;
use super::{Batch, Judge, Judged};

/// The validator of JSON Schemas recurses as deep as the message.
pub(super) const STACK: usize = 16 << 20;

/// A small batch that takes longer than this is worth waking a thread for.
const COSTLY: Duration = Duration::from_micros(500);

/// What the workers keep for one pipeline.
#[derive(Default)]
pub(super) struct Lane {
    pub(super) window: Window,
    /// Whether its last small batch was `COSTLY`.
    is_costly: AtomicBool,
}

struct Job {
    judge: Judge,
    batch: Batch,
    lane: Arc<Lane>,
    reply: Sender<Judged>,
}

impl Job {
    fn run(self) {
        let (before, began) = (self.batch.weight(), self.batch.is_small().then(Instant::now));
        let judged = self.judge.batch(self.batch);
        if let Some(began) = began {
            self.lane.is_costly.store(began.elapsed() > COSTLY, Relaxed);
        }
        self.lane.window.add(judged.weight - before);
        // A pipeline that has failed is no longer waiting.
        let _ = self.reply.send(judged);
    }
}

/// The threads end when this is dropped.
pub(crate) struct Workers {
    jobs: Sender<Job>,
    /// Whether the reader takes a batch itself when no thread has room for it.
    includes_reader: bool,
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

impl Workers {
    /// For any number of pipelines. With no count, one for each core.
    pub(crate) fn shared(count: Option<usize>) -> io::Result<Self> {
        Ok(Self { jobs: start(count.unwrap_or_else(cores))?, includes_reader: false })
    }

    /// For one pipeline, whose reader is one of the `count`. That many threads are then busy, and
    /// they need not take turns on the cores with one more.
    pub(crate) fn with_reader(count: Option<usize>) -> io::Result<Self> {
        Ok(Self { jobs: start(count.unwrap_or_else(cores) - 1)?, includes_reader: true })
    }

    pub(super) fn submit(&self, judge: Judge, batch: Batch, lane: &Arc<Lane>) -> Receiver<Judged> {
        let (reply, judged) = crossbeam_channel::bounded(1);
        lane.window.add(batch.weight());
        let job = Job { judge, batch, lane: Arc::clone(lane), reply };
        if job.batch.is_small() && !lane.is_costly.load(Relaxed) {
            job.run();
        } else if !self.includes_reader {
            // With no worker left the reply is dropped, which the deliverer reports.
            let _ = self.jobs.send(job);
        } else if let Err(no_room) = self.jobs.try_send(job) {
            no_room.into_inner().run();
        }
        judged
    }
}

fn start(count: usize) -> io::Result<Sender<Job>> {
    // The queue is short, as a batch's oopsies count against the window only once they exist. It still
    // lasts a few milliseconds, so that no thread falls asleep while the reader is kept from its core.
    let (jobs, queue) = crossbeam_channel::bounded::<Job>((count * 2).max(8));
    for _ in 0..count {
        let queue = queue.clone();
        thread::Builder::new()
            .name("check".into())
            .stack_size(STACK)
            .spawn(|| queue.into_iter().for_each(Job::run))?;
    }
    Ok(jobs)
}
