<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented cell of one picolitre, with a bud that grows. It has one of most things in SBML. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">
  <model id="budding">
    <listOfFunctionDefinitions>
      <functionDefinition id="saturated">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda><bvar><ci>x</ci></bvar><bvar><ci>half</ci></bvar>
            <apply><divide/><ci>x</ci><apply><plus/><ci>half</ci><ci>x</ci></apply></apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfCompartments>
      <compartment id="cell" size="1e-12" spatialDimensions="3" constant="true"/>
      <compartment id="bud" size="2e-13" spatialDimensions="3" constant="false"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" compartment="cell" initialConcentration="2" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="E" compartment="cell" initialAmount="5e-13" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="true"/>
      <species id="P" compartment="bud" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" conversionFactor="yield"/>
      <species id="Q" compartment="cell" initialAmount="1e-12" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k" value="0.3" constant="true"/>
      <parameter id="vmax" constant="true"/>
      <parameter id="yield" value="0.8" constant="true"/>
      <parameter id="total" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="vmax"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><cn>10</cn><ci>k</ci></apply></math></initialAssignment>
      <initialAssignment symbol="P"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><divide/><ci>vmax</ci><cn>4</cn></apply></math></initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="total"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>S</ci><ci>P</ci></apply></math></assignmentRule>
      <rateRule variable="bud"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>bud</ci></apply></math></rateRule>
      <rateRule variable="Q"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><ci>S</ci><ci>Q</ci></apply></math></rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="convert" reversible="false" fast="false">
        <listOfReactants><speciesReference species="S" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="P" stoichiometry="2" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="E"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>vmax</ci><ci>E</ci><apply><ci>saturated</ci><ci>S</ci><ci>Km</ci></apply></apply>
          </math>
          <listOfLocalParameters><localParameter id="Km" value="0.5"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="feed" useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><lt/><ci>S</ci><cn>0.5</cn></apply></math></trigger>
        <listOfEventAssignments>
          <eventAssignment variable="S"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>S</ci><cn>2</cn></apply></math></eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
