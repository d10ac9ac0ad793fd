//! A frame with its supports and loads, and its leading mechanisms displaced.

use maud::{Markup, html};

use super::plot::{BLUE, CHARACTER, INK, RED, WIDTH, figure};
use crate::digits::fixed;
use crate::findings::{FrameDetail, Sketch};
use crate::frame::Yield;
use crate::model::definition::Loaded;
use crate::source::printable;
use crate::syntax::ast::Support;

const MARGIN: f64 = 44.0;
const ARROW: f64 = 30.0;
/// The length of a spread load's arrows, and about the gap between them.
const SHORT_ARROW: f64 = 16.0;

type Point = [f64; 2];

struct View<'a> {
    sketch: &'a Sketch,
    /// Each joint in the picture.
    joints: Vec<Point>,
    height: f64,
    /// Of the shortest member, in the picture.
    shortest: f64,
}

pub fn of(sketch: &Sketch, frame: &FrameDetail) -> Vec<Markup> {
    let view = View::new(sketch);
    let loaded = html! { (view.members(&view.joints, &[], INK)) (view.supports()) (view.loads()) (view.names()) };
    let mechanisms = sketch.mechanisms.iter().zip(&frame.mechanisms).map(|((displacements, yields), row)| {
        let caption = format!("{}, β = {}. Circles are hinges; a dashed bar yields.", row.name, fixed(row.beta, 3));
        figure(view.height, &view.mechanism(displacements, yields), &caption, &[])
    });
    std::iter::once(figure(view.height, &loaded, "The frame, with its loads at their means. Thin lines are bars.", &[]))
        .chain(mechanisms)
        .collect()
}

fn stroke(from: Point, to: Point) -> String {
    format!("M{:.1} {:.1}L{:.1} {:.1}", from[0], from[1], to[0], to[1])
}

/// One that points along `force`, and ends just short of `tip`.
fn arrow(tip: Point, [x, y]: Point, length: f64) -> String {
    let (along, head) = ([x, -y].map(|own| own / x.hypot(y)), (0.3 * length).min(6.0));
    let back = |distance: f64, aside: f64| {
        [
            tip[0] - (distance + 3.0) * along[0] - aside * along[1],
            tip[1] - (distance + 3.0) * along[1] + aside * along[0],
        ]
    };
    [back(length, 0.0), back(head, 0.6 * head), back(head, -0.6 * head)]
        .map(|from| stroke(from, back(0.0, 0.0)))
        .concat()
}

fn between(from: Point, to: Point, share: f64) -> Point {
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}

fn distance(from: Point, to: Point) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

impl<'a> View<'a> {
    fn new(sketch: &'a Sketch) -> Self {
        let [(left, right), (bottom, top)] = [0, 1].map(|axis| {
            sketch.joints.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), joint| {
                (low.min(joint.1[axis]), high.max(joint.1[axis]))
            })
        });
        let scale = ((WIDTH - 2.0 * MARGIN) / (right - left))
            .min(if sketch.joints.len() > 20 { 380.0 } else { 200.0 } / (top - bottom))
            .min(1e100);
        let joints: Vec<Point> = sketch
            .joints
            .iter()
            .map(|(_, [x, y], _)| [0.5 * WIDTH + (x - 0.5 * (left + right)) * scale, MARGIN + (top - y) * scale])
            .collect();
        let length = |([a, b], _): &([usize; 2], bool)| distance(joints[*a], joints[*b]);
        Self {
            shortest: sketch.members.iter().map(length).fold(WIDTH, f64::min),
            height: 2.0 * MARGIN + (top - bottom) * scale,
            sketch,
            joints,
        }
    }

    fn members(&self, joints: &[Point], kinks: &[(usize, Point)], colour: &str) -> Markup {
        let line =
            |(member, ([a, b], _)): (usize, &([usize; 2], bool))| match kinks.iter().find(|kink| kink.0 == member) {
                Some(&(_, kink)) => stroke(joints[*a], kink) + &stroke(kink, joints[*b]),
                None => stroke(joints[*a], joints[*b]),
            };
        html! {
            @for (beams, width) in [(true, "2.4"), (false, "1.2")] {
                @let strokes = self.sketch.members.iter().enumerate().filter(|(_, member)| member.1 == beams).map(line);
                path d=(strokes.collect::<String>()) stroke=(colour) stroke-width=(width) stroke-linecap="round" fill="none" {}
            }
        }
    }

    fn supports(&self) -> Markup {
        let outline = |support: Support| match support {
            Support::Fixed => "m-8 0h16m-13 0l-4 6m9-6l-4 6m9-6l-4 6",
            Support::Pinned => "l-6 10h12z",
            Support::Roller => "l-6 10h12zm-8 14h16",
            Support::RollerAlongY => "l10 -6v12zm14 -8v16",
        };
        let outlines = self
            .sketch
            .joints
            .iter()
            .zip(&self.joints)
            .filter_map(|(joint, [x, y])| Some(format!("M{x:.1} {y:.1}{}", outline(joint.2?))));
        html! { path d=(outlines.collect::<String>()) stroke=(INK) stroke-width="1.2" fill="none" {} }
    }

    fn loads(&self) -> Markup {
        let forces = self.sketch.loads.iter().filter(|load| matches!(load.0, Loaded::Joint(_)));
        let largest = forces.map(|(_, [x, y])| x.hypot(*y)).fold(0.0, f64::max);
        let drawn = |&(on, load): &(Loaded, Point)| match on {
            _ if load == [0.0; 2] => String::new(),
            Loaded::Joint(joint) => {
                let share = 0.55 + 0.45 * load[0].hypot(load[1]) / largest;
                arrow(self.joints[joint], load, ARROW.min(1.2 * self.shortest) * share)
            }
            Loaded::Beam(member) => {
                let [from, to] = self.sketch.members[member].0.map(|joint| self.joints[joint]);
                let count = (distance(from, to) / SHORT_ARROW).ceil().max(2.0);
                let tips = (0..count as u32).map(|place| between(from, to, (f64::from(place) + 0.5) / count));
                tips.map(|tip| arrow(tip, load, SHORT_ARROW.min(0.4 * self.shortest))).collect()
            }
            // Three quarters of a circle, from below the joint.
            Loaded::Couple(joint) => {
                let turn = if load[0] > 0.0 {
                    "a12 12 0 1 0 -12 -12m-3 -6l3 6l5 -5"
                } else {
                    "a12 12 0 1 1 12 -12m3 -6l-3 6l-5 -5"
                };
                format!("M{:.1} {:.1}{turn}", self.joints[joint][0], self.joints[joint][1] + 12.0)
            }
        };
        html! { path d=(self.sketch.loads.iter().map(drawn).collect::<String>()) stroke=(RED) stroke-width="1.8" stroke-linecap="round" fill="none" {} }
    }

    /// Only where every name has room.
    fn names(&self) -> Markup {
        let names: Vec<String> = self.sketch.joints.iter().map(|joint| printable(&joint.0, 5)).collect();
        let width = CHARACTER * names.iter().map(|name| name.chars().count()).max().unwrap_or(0) as f64;
        let is_clear = |(index, a): (usize, &Point)| {
            self.joints[..index].iter().all(|b| (a[0] - b[0]).abs() > width + 2.0 || (a[1] - b[1]).abs() > 16.0)
        };
        html! {
            @if self.joints.iter().enumerate().all(is_clear) {
                @for (name, [x, y]) in names.iter().zip(&self.joints) { text x=(fixed(x + 5.0, 1)) y=(fixed(y - 6.0, 1)) stroke="#fff" stroke-width="3" paint-order="stroke" { (name) } }
            }
        }
    }

    /// How far a hinge in a span moves from the chord of its beam.
    fn bulge(&self, member: usize, at: f64, turn: f64) -> Point {
        let [from, to] = self.sketch.members[member].0.map(|joint| self.sketch.joints[joint].1);
        [from[1] - to[1], to[0] - from[0]].map(|across| across * turn * at * (1.0 - at))
    }

    fn mechanism(&self, displacements: &[Point], yields: &[(Yield, f64)]) -> Markup {
        let in_span = |&(place, turn): &(Yield, f64)| match place {
            Yield::Span { member, at } => Some((member, at, self.bulge(member, at, turn))),
            _ => None,
        };
        let spans: Vec<(usize, f64, Point)> = yields.iter().filter_map(in_span).collect();
        let motions = displacements.iter().chain(spans.iter().map(|span| &span.2));
        let scale = (0.45 * self.shortest).clamp(10.0, 26.0) / motions.map(|[x, y]| x.hypot(*y)).fold(1e-300, f64::max);
        let displaced = |point: Point, [x, y]: Point| [point[0] + scale * x, point[1] - scale * y];
        let moved: Vec<Point> =
            self.joints.iter().zip(displacements).map(|(&joint, &by)| displaced(joint, by)).collect();
        let ends = |member: usize| self.sketch.members[member].0.map(|joint| moved[joint]);
        let kink = |&(member, at, by): &(usize, f64, Point)| {
            (member, displaced(between(ends(member)[0], ends(member)[1], at), by))
        };
        let kinks: Vec<(usize, Point)> = spans.iter().map(kink).collect();
        let hinge = |[x, y]: Point| {
            html! {
                circle cx=(fixed(x, 1)) cy=(fixed(y, 1)) r=(fixed((0.14 * self.shortest).clamp(2.2, 3.8), 1)) fill="#fff" stroke=(RED) stroke-width="1.6" {}
            }
        };
        html! {
            (self.members(&self.joints, &[], "#d0d0d0")) (self.supports()) (self.members(&moved, &kinks, BLUE))
            @for &(_, kink) in &kinks { (hinge(kink)) }
            @for &(place, _) in yields {
                @match place {
                    Yield::Hinge { member, end } => {
                        @let near = ends(member)[end];
                        @let far = kinks.iter().find(|kink| kink.0 == member).map_or(ends(member)[1 - end], |kink| kink.1);
                        (hinge(between(near, far, (5.0 / distance(near, far)).min(0.25))))
                    }
                    Yield::Stretch { member } => {
                        path d=(stroke(ends(member)[0], ends(member)[1])) stroke=(RED) stroke-width="3" stroke-dasharray="6 4" {}
                    }
                    Yield::Span { .. } => {}
                }
            }
        }
    }
}
