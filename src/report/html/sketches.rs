//! A frame with its supports and loads, and its leading mechanisms displaced.

use maud::{Markup, html};

use super::plot::{BLUE, CHARACTER, INK, RED, WIDTH, figure};
use crate::digits::fixed;
use crate::findings::{FrameDetail, Sketch};
use crate::frame::Yield;
use crate::source::printable;
use crate::syntax::ast::Support;

const MARGIN: f64 = 44.0;
const ARROW: f64 = 30.0;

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
    let loaded = html! { (view.members(&view.joints, INK)) (view.supports()) (view.forces()) (view.names()) };
    let mechanisms = sketch.mechanisms.iter().zip(&frame.mechanisms).map(|((displacements, yields), row)| {
        let caption = format!("{}, β = {}. Circles are hinges; a dashed bar yields.", row.name, fixed(row.beta, 3));
        figure(view.height, &view.mechanism(displacements, yields), &caption, &[])
    });
    std::iter::once(figure(
        view.height,
        &loaded,
        "The frame, with its forces at their means. Thin lines are bars.",
        &[],
    ))
    .chain(mechanisms)
    .collect()
}

fn stroke(from: Point, to: Point) -> String {
    format!("M{:.1} {:.1}L{:.1} {:.1}", from[0], from[1], to[0], to[1])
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
        let length =
            |([a, b], _): &([usize; 2], bool)| (joints[*a][0] - joints[*b][0]).hypot(joints[*a][1] - joints[*b][1]);
        Self {
            shortest: sketch.members.iter().map(length).fold(WIDTH, f64::min),
            height: 2.0 * MARGIN + (top - bottom) * scale,
            sketch,
            joints,
        }
    }

    fn members(&self, joints: &[Point], colour: &str) -> Markup {
        html! {
            @for (beams, width) in [(true, "2.4"), (false, "1.2")] {
                @let strokes = self.sketch.members.iter().filter(|member| member.1 == beams).map(|([a, b], _)| stroke(joints[*a], joints[*b]));
                path d=(strokes.collect::<String>()) stroke=(colour) stroke-width=(width) stroke-linecap="round" fill="none" {}
            }
        }
    }

    fn supports(&self) -> Markup {
        let outline = |support: Support| match support {
            Support::Fixed => "m-8 0h16m-13 0l-4 6m9-6l-4 6m9-6l-4 6",
            Support::Pinned => "l-6 10h12z",
            Support::Roller => "l-6 10h12zm-8 14h16",
        };
        let outlines = self
            .sketch
            .joints
            .iter()
            .zip(&self.joints)
            .filter_map(|(joint, [x, y])| Some(format!("M{x:.1} {y:.1}{}", outline(joint.2?))));
        html! { path d=(outlines.collect::<String>()) stroke=(INK) stroke-width="1.2" fill="none" {} }
    }

    fn forces(&self) -> Markup {
        let largest = self.sketch.forces.iter().map(|(_, [x, y])| x.hypot(*y)).fold(0.0, f64::max);
        let arrow = |&(joint, [x, y]): &(usize, Point)| {
            let size = Some(x.hypot(y)).filter(|size| *size > 0.0)?;
            let (along, length) =
                ([x / size, -y / size], ARROW.min(1.2 * self.shortest) * (0.55 + 0.45 * size / largest));
            let back = |distance: f64, aside: f64| {
                [
                    self.joints[joint][0] - distance * along[0] - aside * along[1],
                    self.joints[joint][1] - distance * along[1] + aside * along[0],
                ]
            };
            Some(
                [back(length + 3.0, 0.0), back(9.0, 3.5), back(9.0, -3.5)]
                    .map(|from| stroke(from, back(3.0, 0.0)))
                    .concat(),
            )
        };
        html! { path d=(self.sketch.forces.iter().filter_map(arrow).collect::<String>()) stroke=(RED) stroke-width="1.8" stroke-linecap="round" fill="none" {} }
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

    fn mechanism(&self, displacements: &[Point], yields: &[Yield]) -> Markup {
        let largest = displacements.iter().map(|[x, y]| x.hypot(*y)).fold(1e-300, f64::max);
        let scale = (0.45 * self.shortest).clamp(10.0, 26.0) / largest;
        let moved: Vec<Point> = self
            .joints
            .iter()
            .zip(displacements)
            .map(|(joint, [x, y])| [joint[0] + scale * x, joint[1] - scale * y])
            .collect();
        html! {
            (self.members(&self.joints, "#d0d0d0")) (self.supports()) (self.members(&moved, BLUE))
            @for place in yields {
                @match *place {
                    Yield::Hinge { member, end } => {
                        @let [near, far] = [end, 1 - end].map(|end| moved[self.sketch.members[member].0[end]]);
                        @let share = (5.0 / (far[0] - near[0]).hypot(far[1] - near[1])).min(0.25);
                        @let [x, y] = [0, 1].map(|axis| fixed(near[axis] + share * (far[axis] - near[axis]), 1));
                        circle cx=(x) cy=(y) r=(fixed((0.14 * self.shortest).clamp(2.2, 3.8), 1)) fill="#fff" stroke=(RED) stroke-width="1.6" {}
                    }
                    Yield::Stretch { member } => {
                        @let [from, to] = self.sketch.members[member].0.map(|joint| moved[joint]);
                        path d=(stroke(from, to)) stroke=(RED) stroke-width="3" stroke-dasharray="6 4" {}
                    }
                }
            }
        }
    }
}
