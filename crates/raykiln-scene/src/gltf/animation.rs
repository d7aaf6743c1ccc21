//! The channels of glTF animations that move geometry, read and checked.

use super::accessor::Accessors;
use super::document::{self, Document, Sampler, Target, lookup};
use crate::rig::{Channel, Interpolation, Property};
use crate::{Animation, Cause};

/// A fault stays with its animation: it does not matter to anyone who does not play that one.
pub(super) fn read_all(document: &Document, accessors: &Accessors) -> Vec<Animation> {
    let most_targets =
        |mesh: &document::Mesh| mesh.primitives.iter().map(|primitive| primitive.targets.len()).max();
    let target_counts: Vec<_> = document.meshes.iter().map(|mesh| most_targets(mesh).unwrap_or(0)).collect();
    let read = |source: &document::Animation| {
        let channels = read_channels(source, document, &target_counts, accessors);
        let channels = channels.map_err(|cause| cause.tidied().to_string());
        let ends = channels.iter().flatten().filter_map(|channel| channel.times.last());
        let duration = ends.fold(0.0, |latest, &end| f64::max(latest, end.into()));
        Animation { name: source.name.clone().unwrap_or_default(), duration, channels }
    };
    document.animations.iter().map(read).collect()
}

/// `target_counts` has the number of morph targets of each mesh.
fn read_channels(
    animation: &document::Animation,
    document: &Document,
    target_counts: &[usize],
    accessors: &Accessors,
) -> Result<Vec<Channel>, Cause> {
    let mut channels = Vec::new();
    for channel in &animation.channels {
        let Some((node, property)) = animated_property(&channel.target)? else { continue };
        let mesh = lookup(&document.nodes, node, "node")?.mesh;
        let targets = mesh.and_then(|mesh| target_counts.get(mesh)).copied().unwrap_or(0);
        let width = match property {
            Property::Translation | Property::Scale => 3,
            Property::Rotation => 4,
            Property::Weights => targets,
            Property::Weight(target) if target >= targets => {
                return Err(Cause::Invalid(format!(
                    "morph target {target} is named, but node {node} has {targets}"
                )));
            }
            Property::Weight(_) | Property::Visible => 1,
        };
        if width > 0 {
            let sampler = lookup(&animation.samplers, required(channel.sampler, "sampler")?, "sampler")?;
            channels.push(read_channel(node, property, width, sampler, accessors)?);
        }
    }
    Ok(channels)
}

fn required(field: Option<usize>, name: &str) -> Result<usize, Cause> {
    field.ok_or_else(|| Cause::Invalid(format!("a channel has no {name}")))
}

/// The node and what changes in it, or `None` if that is no geometry, as with a colour.
fn animated_property(target: &Target) -> Result<Option<(usize, Property)>, Cause> {
    let property = |path: &str| match path {
        "translation" => Some(Property::Translation),
        "rotation" => Some(Property::Rotation),
        "scale" => Some(Property::Scale),
        "weights" => Some(Property::Weights),
        _ => None,
    };
    let Some(pointer) = target.extensions.pointer.as_ref().map(|extension| &extension.pointer) else {
        return Ok(target.node.zip(property(&target.path)));
    };
    let unsupported = || Cause::Unsupported(format!("the animation pointer {pointer:?}"));
    let (node, property) = match pointer.split('/').collect::<Vec<_>>()[..] {
        ["", _, _, "extras", ..]
        | ["", _, _, "extensions", "KHR_node_selectability" | "KHR_node_hoverability", ..] => {
            return Ok(None);
        }
        ["", "nodes", node, path] => (node, property(path)),
        ["", "nodes", node, "weights", target] => (node, target.parse().ok().map(Property::Weight)),
        ["", "nodes", node, "extensions", "KHR_node_visibility", "visible"] => {
            (node, Some(Property::Visible))
        }
        ["", "nodes" | "meshes", ..] => return Err(unsupported()),
        _ => return Ok(None),
    };
    node.parse().ok().zip(property).map(Some).ok_or_else(unsupported)
}

fn read_channel(
    node: usize,
    property: Property,
    width: usize,
    sampler: &Sampler,
    accessors: &Accessors,
) -> Result<Channel, Cause> {
    let interpolation = match sampler.interpolation.as_deref() {
        None | Some("LINEAR") if property == Property::Visible => Interpolation::Step,
        None | Some("LINEAR") => Interpolation::Linear,
        Some("STEP") => Interpolation::Step,
        Some("CUBICSPLINE") => Interpolation::CubicSpline,
        Some(other) => return Err(Cause::Unsupported(format!("the interpolation {other:?}"))),
    };
    let (input, output) = (required(sampler.input, "input")?, required(sampler.output, "output")?);
    let times = accessors.floats::<1>(input)?.into_flattened();
    if times.is_empty() || !times.is_sorted() || !times.iter().all(|time| time.is_finite()) {
        return Err(Cause::Invalid(format!("accessor {input} does not hold times in rising order")));
    }
    let values = match property {
        Property::Translation | Property::Scale => accessors.floats::<3>(output)?.into_flattened(),
        Property::Rotation => accessors.floats::<4>(output)?.into_flattened(),
        Property::Weights | Property::Weight(_) | Property::Visible => {
            accessors.floats::<1>(output)?.into_flattened()
        }
    };
    let needed = times.len().saturating_mul(width * interpolation.values_per_key());
    if values.len() != needed {
        let (held, keys) = (values.len(), times.len());
        return Err(Cause::Invalid(format!(
            "accessor {output} holds {held} numbers, but {keys} keyframes need {needed}"
        )));
    }
    Ok(Channel { node, property, interpolation, times, values })
}
