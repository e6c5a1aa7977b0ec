<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="network" substanceUnits="item" extentUnits="item">
    <annotation>
      <crn xmlns="urn:crn:sbml" format="1" />
    </annotation>
    <listOfCompartments>
      <compartment id="default" size="1" spatialDimensions="3" constant="true">
        <annotation>
          <crn xmlns="urn:crn:sbml" kind="none" />
        </annotation>
      </compartment>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Nostoc_sp" name="Nostoc sp." constant="false" compartment="default" hasOnlySubstanceUnits="true" boundaryCondition="false" initialAmount="10.0">
        <annotation>
          <crn xmlns="urn:crn:sbml" name="Nostoc sp." />
        </annotation>
      </species>
      <species id="B" constant="false" compartment="default" hasOnlySubstanceUnits="true" boundaryCondition="false" initialAmount="0.0" />
    </listOfSpecies>
    <listOfReactions>
      <reaction id="pairing" reversible="false">
        <annotation>
          <crn xmlns="urn:crn:sbml" law="mass-action" />
        </annotation>
        <listOfReactants>
          <speciesReference species="Nostoc_sp" stoichiometry="2.0" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="B" stoichiometry="1.0" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>Nostoc_sp</ci>
              <ci>Nostoc_sp</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
