"""A Warren truss of 23 bars, 24 m by 2 m, in OpenSeesPy. JSON in SI comes in, and the sag at midspan goes out."""

import json
import sys

import openseespy.opensees as ops

given = json.load(sys.stdin)
CHORD, DIAGONAL, MIDSPAN = 1, 2, 7

ops.model("basic", "-ndm", 2, "-ndf", 2)
for node in range(1, 14):  # odd nodes lie on the lower chord
    ops.node(node, 2.0 * (node - 1), 0.0 if node % 2 else 2.0)
ops.fix(1, 1, 1)
ops.fix(13, 0, 1)

ops.uniaxialMaterial("Elastic", CHORD, given["E1"])
ops.uniaxialMaterial("Elastic", DIAGONAL, given["E2"])
for node in range(1, 12):
    ops.element("Truss", node, node, node + 2, given["A1"], CHORD)
for node in range(1, 13):
    ops.element("Truss", 100 + node, node, node + 1, given["A2"], DIAGONAL)

ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for node, force in zip(range(2, 13, 2), given["P"], strict=True):
    ops.load(node, 0.0, -force)

ops.system("BandSPD")
ops.numberer("RCM")
ops.constraints("Plain")
ops.integrator("LoadControl", 1.0)
ops.algorithm("Linear")
ops.analysis("Static")
if ops.analyze(1) != 0:
    sys.exit("the analysis did not converge")
print(json.dumps({"sag": -ops.nodeDisp(MIDSPAN, 2)}))
