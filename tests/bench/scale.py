"""Large models, each under a cap on its memory."""
from collections.abc import Iterator

from command import check, duration


def long_sum(count: int) -> str:
    return f"var X[{count}] ~ lognormal(mean = 1, cov = 30%)\nlimit g = sum(X) - {count - count**0.5}\n"


def written_out(count: int) -> str:
    variables = "".join(f"var x{i} ~ normal(mean = 1, sd = 1)\n" for i in range(count // 5))
    return variables + f"limit g = {-0.97 * count}" + "".join(f" + x{i // 5}" for i in range(count))


def sweep(count: int) -> str:
    return f"""param i = 1
resistance R ~ lognormal(mean = 3 + i/{count}, cov = 10%)
load G ~ normal(mean = 1, cov = 10%)
load Q ~ gumbel(mean = 0.7, cov = 30%)
limit g = R - G - Q
sweep cases {{ over i in 1..{count}\n show b = beta(g, method = form) }}
"""


def series(count: int) -> str:
    modes = "".join(f"limit g{i} = 6 - X[{i % 50 + 1}] - 0.5*X[{7 * i % 47 + 1}] - Q\n" for i in range(count))
    names = ", ".join(f"g{i}" for i in range(count))
    return f"var X[50], Q ~ normal(mean = 0, sd = 1)\n{modes}system s = series({names})\n"


def building(storeys: int, bays: int) -> str:
    """Every column, girder and floor load is a variable of its own; one wind acts on all floors."""
    variables = ["load W ~ gumbel(mean = 30, cov = 30%)"]
    items = [f"node n0_{2 * column} ({6 * column}, 0) fixed" for column in range(bays + 1)]
    for floor in range(1, storeys + 1):
        above = storeys - floor + 1
        variables += [f"resistance C{floor}[{bays + 1}] ~ lognormal(mean = {110 + 50 * above}, cov = 10%)",
                      f"resistance B{floor}[{bays}] ~ lognormal(mean = {170 + 25 * above}, cov = 10%)",
                      f"load V{floor}[{bays}] ~ gumbel(mean = 90, cov = 20%)"]
        items += [f"node n{floor}_{x} ({3 * x}, {4 * floor})" for x in range(2 * bays + 1)]
        items += [f"beam c{floor}_{x} n{floor - 1}_{2 * x} n{floor}_{2 * x} moment C{floor}[{x + 1}]"
                  for x in range(bays + 1)]
        items += [f"beam b{floor}_{x} n{floor}_{x} n{floor}_{x + 1} moment B{floor}[{x // 2 + 1}]"
                  for x in range(2 * bays)]
        items += [f"force n{floor}_{2 * x + 1} (0, -V{floor}[{x + 1}])" for x in range(bays)]
        items.append(f"force n{floor}_0 (W, 0)")
    return "\n".join([*variables, "frame building {", *items, "}\n"])


def rows() -> Iterator[list[str]]:
    yield ["Model", "Time", "Within"]
    for name, model, options, megabytes in [
        ("A sum of 1,000 lognormal variables, by FORM", long_sum(1000), ["--method", "form", "--threads", "1"], 100),
        ("The same, verified", long_sum(1000), ["--threads", "1"], 100),
        ("A sum of 10,000, verified", long_sum(10_000), [], 1024),
        ("1,000 declarations and a written sum of 5,000 terms", written_out(5000), [], 1024),
        ("10,000 declarations and 50,000 terms", written_out(50_000), [], 1024),
        ("A series of 200 modes in 51 variables, to 0.1%", series(200), ["--method", "form"], 1024),
        ("A sweep of 10,000 FORM cases", sweep(10_000), [], 1024),
        ("A sweep of 100,000 FORM cases", sweep(100_000), [], 1024),
        ("A frame of 3 storeys by 2 bays", building(3, 2), [], 1024),
        ("A frame of 10 storeys by 3 bays", building(10, 3), [], 1024),
    ]:
        run = check(model, *options, repeat=2, megabytes=megabytes)
        if run.report["status"] != "ok":
            raise ValueError(run.report["diagnostics"])
        yield [name, duration(run.seconds), f"{megabytes} MB"]
