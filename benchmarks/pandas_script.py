"""The peer of `mpe evaluate`: the same columns by numpy, for FCC general. No checks."""

import sys

import numpy as np
import pandas as pd

table = pd.read_csv(sys.argv[1])
mhz, cm = table.frequency_mhz, table.distance_cm
out = pd.DataFrame({"kind": "mode", "device": "", "serial": "", "radio": "", "mode": table["mode"]})
out = out.assign(frequency_mhz=mhz, standard="fcc", tier="general", method="", measured_at="")
out = out.assign(reading_dbm=np.nan, path_loss_db=np.nan, output_dbm=table.output_dbm)
out = out.assign(output_mw=10 ** (table.output_dbm / 10), tune_up_db=0.0)
out = out.assign(cable_loss_db=table.cable_loss_db)
out["antenna_input_dbm"] = table.output_dbm - table.cable_loss_db
out = out.assign(gain_dbi=table.gain_dbi, gain_linear=10 ** (table.gain_dbi / 10))
out["duty_cycle_pct"] = 100.0
out["eirp_mw"] = 10 ** ((out.antenna_input_dbm + table.gain_dbi) / 10)
out["distance_cm"] = cm
out["e_field_v_m"] = np.sqrt(30 * out.eirp_mw / 1000) / (cm / 100)
out["power_density_mw_cm2"] = out.eirp_mw / (4 * np.pi * cm**2)
out["limit_mw_cm2"] = np.clip(mhz / 1500, 0.2, 1)
out["ratio"] = out.power_density_mw_cm2 / out.limit_mw_cm2
out["margin_db"] = -10 * np.log10(out.ratio)
out["safe_distance_cm"] = cm * np.sqrt(out.ratio)
out["max_gain_dbi"] = table.gain_dbi + out.margin_db
out = out.assign(exemption="", verdict=np.where(out.ratio > 1, "FAIL", "PASS"), notes="")
out.to_csv(sys.argv[2], index=False)
