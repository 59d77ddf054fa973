//! The figures behind dashboards: stats, the leaderboard and draws.

pub mod draw;
pub mod leaderboard;
pub mod stats;
