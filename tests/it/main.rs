//! The integration tests: one binary, since each further one would be linked on its own.

mod authoring;
mod batch;
mod coatings;
#[cfg(unix)]
mod compatibility;
mod conditioning;
mod depth;
mod engine;
mod flash_diffusivity;
mod flying_spot;
mod formats;
mod general_nodes;
mod graphs;
mod heterodyne;
mod layout;
mod limits;
mod line;
mod lock_in;
mod network;
mod planning;
mod pulsed;
mod pulsed_spot;
mod report;
mod samples;
mod slopes;
mod support;
mod thermotransmittance;
