"""SAE J2735 SPaT, MAP and BSM as UPER, and a gateway between them and a run."""
