"""SAE J2735 SPaT, MAP, BSM, SRM and SSM as UPER, and a gateway between them and a run."""
