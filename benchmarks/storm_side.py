"""The same work in Storm. Each function returns the values that smp's answers are compared with."""

import tempfile
from pathlib import Path

import stormpy
from stormpy import environments, pars
from stormpy.numbers.developer import cln


def program(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.sm")
        path.write_text("ctmc\n" + text)
        return stormpy.parse_prism_program(str(path), prism_compatibility=True)


def crew_text(n):
    units = range(1, n + 1)
    lines = ["module crew", *(f"b{i}: [0..1] init 0;" for i in units)]
    for i in units:
        lines.append(f"[] b{i}=0 -> {i}/1000: (b{i}'=1);")
        lines.append(f"[] b{i}=1{''.join(f' & b{j}=0' for j in range(1, i))} -> 10/{10 + i}: (b{i}'=0);")
    return "\n".join([*lines, "endmodule", f'label "down" = {"+".join(f"b{i}" for i in units)} > 3;'])


def workstations_text(n, share):
    lines = ["module cluster", "task: [0..5] init 0;"]
    lines += [f"a{g}: [0..{n}] init {n};" for g in (1, 2)] + [f"l{k}: [0..1] init 1;" for k in (1, 2, 3)]
    for g in (1, 2):
        lines.append(f"[] a{g}>0 -> a{g}/500: (a{g}'=a{g}-1);")
        lines.append(f"[] task=0 & a{g}<{n} -> 10: (task'={g});")
        lines.append(f"[] task={g} & a{g}<{n} -> 2: (task'=0) & (a{g}'=a{g}+1);")
    for k, life, repair in ((1, 4000, 4), (2, 4000, 4), (3, 5000, 8)):
        lines.append(f"[] l{k}=1 -> 1/{life}: (l{k}'=0);")
        lines.append(f"[] task=0 & l{k}=0 -> 10: (task'={k + 2});")
        lines.append(f"[] task={k + 2} -> 1/{repair}: (task'=0) & (l{k}'=1);")
    served = "(l1+l2+l3=3 ? a1+a2 : max(a1*l1, a2*l2))"
    return "\n".join([*lines, "endmodule", f'label "down" = {served} < {int(share * n)};'])


def environment(setting):
    """A setting is a solver and a precision, such as 'GAUSS_SEIDEL 1e-9'; 'DEFAULT' leaves the solver to Storm."""
    method, precision = setting.split()
    result = stormpy.Environment()
    solver = result.solver()
    solver.force_soundness = False
    solver.native().precision = stormpy.Rational(precision)
    if method != "DEFAULT":
        solver.set_linear_equation_solver_type(environments.EquationSolverType.NATIVE)
        solver.native().method = getattr(environments.NativeLinearEquationSolverMethod, method)
    return result


def checked(text, settings):
    source = program(text)
    properties = stormpy.parse_properties(";".join(settings), context=source)
    chain = stormpy.build_model(source, properties)
    return [
        stormpy.model_checking(chain, each, only_initial_states=True, environment=environment(setting)).get_value(0)
        for each, setting in zip(properties, settings.values(), strict=True)
    ]


# The fastest settings that give eight right digits. The default solver is off by 3e-4 in the unavailability.
def crew(n, long_run="GAUSS_SEIDEL 1e-9", first_failure="GAUSS_SEIDEL 1e-11"):
    return checked(crew_text(n), {'S=? ["down"]': long_run, 'T=? [F "down"]': first_failure})


def availability(n, setting="GAUSS_SEIDEL 1e-9"):
    return checked(workstations_text(n, 1), {'S=? [!"down"]': setting})


def unreliability(n):
    return checked(workstations_text(n, 0.75), {'P=? [F<=2000 "down"]': "DEFAULT 1e-9"})


def sweep(rates):
    """The MTSF of the preparation-time model with exponential laws, by parametric instantiation."""
    moves = ["01a", "10m", "12b", "23e", "24a", "45e", "46b", "67e", "30r", "35a", "51r", "57b", "72r"]
    rate = {"a": "a", "b": "0.5", "m": "0.8", "e": "0.9", "r": "0.6"}
    rules = "\n".join(f"[] s={i} -> {rate[cause]}: (s'={j});" for i, j, cause in moves)
    source = program(f'const double a;\nmodule m\ns: [0..7] init 0;\n{rules}\nendmodule\nlabel "down" = s>5;')
    properties = stormpy.parse_properties('T=? [F "down"]', context=source)
    chain = stormpy.build_model[stormpy.RationalFunction](source, properties)
    (parameter,) = chain.collect_all_parameters()
    instantiator = pars.ModelInstantiator(chain)
    values = []
    for value in rates:
        instance = instantiator.instantiate({parameter: cln.Rational(value)})
        values.append(stormpy.model_checking(instance, properties[0]).get_value(0))
    return values
