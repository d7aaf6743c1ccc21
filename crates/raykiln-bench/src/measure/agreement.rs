//! The check that both sides give the same answers, without which a timing means nothing.

use std::sync::{Mutex, PoisonError};

use anyhow::{Result, bail};
use glam::{Vec2, Vec3};

use crate::engine::{Hit, NO_ID, Structure, Way};
use crate::rays::{self, RaySet};
use crate::scene::View;

/// Some rays start within rounding of a surface, run almost in its plane, or meet a sliver no wider than rounding.
const TOLERATED_SHARE: f64 = 2e-3;

/// The hits of all `count` rays.
pub fn collect(way: &mut Way, count: usize) -> Result<Vec<Hit>> {
    let all = Mutex::new(vec![Hit::MISS; count]);
    (way.trace)(Some(&|first, hits| {
        all.lock().unwrap_or_else(PoisonError::into_inner)[first..][..hits.len()].copy_from_slice(hits);
    }))?;
    Ok(all.into_inner()?)
}

/// Compares each of the peer's ways with raykiln's, and returns the share of the rays that hit.
/// `extent` is the diagonal of the scene.
pub fn check(ours: &mut Way, peer: &mut [Way], set: &RaySet, extent: f32) -> Result<f64> {
    let count = set.rays.len();
    let our_hits = collect(ours, count)?;
    for way in peer {
        let peer_hits = collect(way, count)?;
        let differs = |&ray: &usize| {
            let hits @ [ours, peer] = [&our_hits[ray], &peer_hits[ray]];
            !agree(ours, peer, extent) && !grazes_or_leaves(hits, set.rays[ray].direction.into())
        };
        let differing: Vec<_> = (0..count).filter(differs).collect();
        if differing.len() as f64 > TOLERATED_SHARE * count as f64 {
            let first = differing[0];
            bail!(
                "the hits differ on {} of {count} rays, first on {:?}\n  raykiln ({}): {:?}\n  peer ({}): {:?}",
                differing.len(),
                set.rays[first],
                ours.name,
                our_hits[first],
                way.name,
                peer_hits[first],
            );
        }
    }
    Ok(our_hits.iter().filter(|hit| hit.is_hit()).count() as f64 / count as f64)
}

/// Compares a small image, for the cases that time something other than rays.
pub fn check_image([ours, peer]: [&dyn Structure; 2], view: &View, extent: f32) -> Result<()> {
    let set = rays::primary(&view.camera, 256);
    check(&mut ours.single(&set), &mut [peer.single(&set)], &set, extent).map(drop)
}

fn agree(ours: &Hit, peer: &Hit, extent: f32) -> bool {
    let nearer = if ours.distance < peer.distance { ours } else { peer };
    if !nearer.is_hit() {
        return true;
    }
    if (ours.distance - peer.distance).abs() > 1e-5 * extent + 1e-4 * nearer.distance {
        return grazes_an_edge(nearer);
    }
    // Triangles that touch or overlap may each claim the ray, and some engines give no more than the distance.
    let identity = |hit: &Hit| (hit.instance, hit.geometry, hit.primitive);
    if identity(ours) != identity(peer) || peer.barycentrics[0].is_nan() {
        return true;
    }
    Vec2::from(ours.barycentrics).abs_diff_eq(peer.barycentrics.into(), 0.05)
        && Vec3::from(ours.normal).dot(peer.normal.into()) >= 0.0
}

/// Rounding decides whether such a ray hits. That is common on thin triangles far from the ray's origin.
fn grazes_an_edge(hit: &Hit) -> bool {
    let [u, v] = hit.barycentrics;
    hit.primitive != NO_ID && u.min(v).min(1.0 - u - v) < 0.01
}

/// The same for the nearer of two hits on round shapes: it lies in the outermost hundredth of the radius. Or the
/// ray starts inside a strand, whose surface only Embree sees from there.
fn grazes_or_leaves([ours, peer]: [&Hit; 2], direction: Vec3) -> bool {
    let nearer = if ours.distance < peer.distance { ours } else { peer };
    nearer.barycentrics[0].is_nan()
        && Vec3::from(nearer.normal).normalize().dot(direction.normalize()) > -0.14
}

#[cfg(test)]
mod tests {
    use super::*;

    const HIT: Hit =
        Hit { distance: 2.0, barycentrics: [0.2, 0.7], normal: [0.0, 3.0, 0.0], primitive: 5, ..Hit::MISS };

    #[test]
    fn rounding_and_ties_are_no_disagreement() {
        assert!(agree(&Hit::MISS, &Hit::MISS, 1.0));
        assert!(agree(&Hit::MISS, &Hit { barycentrics: [0.001, 0.5], ..HIT }, 1.0));
        assert!(agree(&HIT, &Hit { distance: 2.00001, ..HIT }, 1.0));
        assert!(agree(&HIT, &Hit { primitive: 6, barycentrics: [0.9, 0.0], ..HIT }, 1.0));
    }

    #[test]
    fn any_wrong_part_of_a_hit_is_a_disagreement() {
        assert!(!agree(&Hit::occlusion(true), &Hit::occlusion(false), 1.0));
        for wrong in [
            Hit::MISS,
            Hit { distance: 2.01, ..HIT },
            Hit { barycentrics: [0.7, 0.2], ..HIT },
            Hit { normal: [0.0, -3.0, 0.0], ..HIT },
        ] {
            assert!(!agree(&wrong, &HIT, 1.0) && !agree(&HIT, &wrong, 1.0), "{wrong:?}");
        }
    }
}
