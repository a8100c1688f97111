from benchmarks.common import show
from benchmarks.ns3 import benchmark

show(benchmark())
