"""Signals of production cars whose meaning their name does not show.

These are the signals that opendbc's car interfaces read for the same purpose.
"""

# By input: each signal, with the raw codes that mean "on" if that is not simply "above zero".
KNOWN: dict[str, dict[str, tuple[int, ...]]] = {
    "speed": {
        "ENGINE_DATA.XMISSION_SPEED": (),  # Honda
        "WHL_SPD11.WHL_SPD_FL": (),  # Hyundai
        "WHEEL_SPEEDS.WHL_SpdFLVal": (),
        "ESP_19.ESP_VL_Radgeschw_02": (),  # Volkswagen
        "Bremse_1.BR1_Rad_kmh": (),
        "Wheel_Speeds.FL": (),  # Subaru
        "BrakeSysFeatures.Veh_V_ActlBrk": (),  # Ford
    },
    "driver_brake": {
        "POWERTRAIN_DATA.BRAKE_PRESSED": (),  # Honda
        "ESP_1.Brake_Pedal_State": (1,),  # Chrysler
        "BRAKE_MODULE.BRAKE_PRESSED": (),  # Toyota
        "TCS13.DriverOverride": (2,),  # Hyundai
        "TCS.DriverBraking": (),
        "Motor_2.MO2_BLS": (),  # Volkswagen
        "Brake_Status.Brake": (),  # Subaru
        "EngBrakeData.BpedDrvAppl_D_Actl": (2,),  # Ford
    },
    "driver_throttle": {
        "GAS_PEDAL.GAS_PEDAL_USER": (),  # Toyota
        "PCM_CRUISE.GAS_RELEASED": (0,),
        "POWERTRAIN_DATA.PEDAL_GAS": (),  # Honda
        "EMS16.CF_Ems_AclAct": (),  # Hyundai
        "Motor_20.MO_Fahrpedalrohwert_01": (),  # Volkswagen
        "Motor_3.MO3_Pedalwert": (),
        "EngVehicleSpThrottle.ApedPos_Pc_ActlArb": (),  # Ford
        "AcceleratorPedal2.AcceleratorPedal2": (),  # GM
        "ECM_5.Accelerator_Position": (),  # Chrysler
    },
    "engage": {
        "POWERTRAIN_DATA.ACC_STATUS": (),  # Honda
        "TCS13.ACC_REQ": (),  # Hyundai
        "TCS.ACC_REQ": (),
        "TSK_06.TSK_Status": (3, 4, 5),  # Volkswagen
        "Motor_2.MO2_Sta_GRA": (1, 2),
        "CruiseControl.Cruise_Activated": (),  # Subaru
        "EngBrakeData.CcStat_D_Actl": (4, 5),  # Ford
        "AcceleratorPedal2.CruiseState": (1, 4),  # GM; 3 is a fault
        "DAS_3.ACC_ACTIVE": (),  # Chrysler
        "CRZ_CTRL.CRZ_ACTIVE": (),  # Mazda
    },
}
