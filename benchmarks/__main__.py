import importlib
import sys

NAMES = (
    "speed",
    "overhead",
    "memory",
    "resuming",
    "quality",
    "sliders",
    "port_speed",
    "port_quality",
    "default_solver",
    "constraints",
    "reliability",
    "feasibility_procedure",
    "spaces",
)

wanted = sys.argv[1:] or NAMES
if unknown := set(wanted) - set(NAMES):
    sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(NAMES)}")
for name in wanted:
    print(f"== {name}")
    importlib.import_module(f"benchmarks.{name}").main()
