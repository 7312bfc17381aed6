"""A small power-grid-model dataset with one of each component that is read."""


def power_grid_model_dataset():
    def branch(name, start, end, **values):
        return {
            "id": name,
            "from_node": start,
            "to_node": end,
            "from_status": 1,
            "to_status": 1,
        } | values

    def at(name, node, **values):
        return {"id": name, "node": node, "status": 1} | values

    cable = {"r1": 0.5, "x1": 0.3, "c1": 2e-6, "tan1": 0.01, "i_n": 300}
    plate = {"u1": 112e3, "u2": 10.5e3, "sn": 2e7, "uk": 0.12, "pk": 9e4, "i0": 0.004, "p0": 15e3}
    plate |= {"winding_from": 1, "winding_to": 2, "clock": 5, "uk_min": 0.11, "uk_max": 0.135}
    tap = {"tap_side": 0, "tap_pos": 2, "tap_min": -5, "tap_max": 5, "tap_nom": 0, "tap_size": 200}
    voltages = (110e3, 10e3, 10e3, 10e3, 10e3, 400)
    data = {
        "node": [{"id": name, "u_rated": volts} for name, volts in enumerate(voltages, 1)],
        "transformer": [branch(10, 1, 2, **plate, **tap)],
        "line": [
            branch(11, 2, 3, **cable),
            branch(12, 3, 4, **cable),
            branch(13, 2, 4, **cable, to_status=0),
        ],
        "link": [branch(14, 4, 5)],
        "generic_branch": [
            branch(15, 5, 6, r1=0.003, x1=0.01, g1=0.004, b1=-0.01, k=1.02, theta=0.5, sn=6e5)
        ],
        "source": [at(20, 1, u_ref=1.02, u_ref_angle=0.1, sk=1e20)],
        "sym_load": [
            at(21, 3, type=0, p_specified=2e6, q_specified=5e5),
            at(22, 3, type=0, p_specified=9e6, q_specified=0, status=0),
        ],
        "asym_load": [at(23, 6, type=0, p_specified=[1e5, 5e4, 8e4], q_specified=[1e4, 0, 2e4])],
        "sym_gen": [at(24, 5, type=0, p_specified=4e5, q_specified=1e5)],
        "shunt": [at(25, 4, g1=1e-4, b1=2e-3)],
    }
    return {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}
