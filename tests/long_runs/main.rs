//! Journals, shards, reports, certificates, receipts and audits, as a user meets them.
#![cfg(unix)]

mod audit;
mod audit_input;
mod audit_receipts;
mod certificate;
#[path = "../common/mod.rs"]
mod common;
mod conflicts;
mod damage;
mod forgery;
mod interrupt;
mod receipts;
mod report;
mod resume;
mod scratch;
mod shard;
