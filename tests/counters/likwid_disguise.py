"""Run as `sitecustomize`, makes liblikwid take this x86 processor for the one in LIKWID_DISGUISE."""

import ctypes
import json
import os


class CpuInfo(ctypes.Structure):
    """As in likwid.h of 5.2."""

    _fields_ = (
        *((name, ctypes.c_uint32) for name in ("family", "model", "stepping", "vendor", "part")),
        ("clock", ctypes.c_uint64),
        ("turbo", ctypes.c_int),
        *((name, ctypes.c_char_p) for name in ("osname", "name", "short_name", "features")),
        ("isIntel", ctypes.c_int),
        ("architecture", ctypes.c_char * 20),
        *((name, ctypes.c_int) for name in ("supportUncore", "supportClientmem")),
        ("featureFlags", ctypes.c_uint64),
        *((f"perf_{name}", ctypes.c_uint32) for name in ("version", "num_ctr", "width_ctr", "num_fixed_ctr")),
    )


if __name__ == "sitecustomize":
    os.sched_setaffinity(0, range(os.cpu_count()))
    library = ctypes.CDLL("liblikwid.so.5.2")
    library.topology_init()
    library.get_cpuInfo.restype = ctypes.POINTER(CpuInfo)
    info = library.get_cpuInfo().contents
    groups, info.family, info.model, info.isIntel = json.loads(os.environ["LIKWID_DISGUISE"])
    info.supportUncore, info.supportClientmem = info.isIntel, False
    info.perf_version, info.perf_num_ctr, info.perf_width_ctr, info.perf_num_fixed_ctr = 4, 4, 48, 4
    info.short_name = kept_alive = groups.encode()
