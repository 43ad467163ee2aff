"""The benchmark behind `make bench`. docs/performance.md gives each row's method.

__main__.py  chooses and runs rows      wire.py, lateness.py, service.py, scale.py   the rows
report.py    the table and the machine  stage.py, collectd.py   the programs that a row runs
limit.py     the best possible plan     traffic.py, process.py  what a bus log and /proc show

Times are in seconds, on the monotonic clock, which the simulator's log uses too.
"""
