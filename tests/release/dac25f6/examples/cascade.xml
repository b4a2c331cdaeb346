<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented pair of kinases, of which the second switches the first off. -->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="cascade">
    <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
    <listOfSpecies>
      <species id="A" compartment="cell" initialConcentration="1"/>
      <species id="Ap" compartment="cell" initialConcentration="0.1"/>
      <species id="B" compartment="cell" initialConcentration="1"/>
      <species id="Bp" compartment="cell" initialConcentration="0"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="on" value="0.5"/>
      <parameter id="off" value="300"/>
      <parameter id="back" value="2"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="first" reversible="false">
        <listOfReactants><speciesReference species="A"/></listOfReactants>
        <listOfProducts><speciesReference species="Ap"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="B"/></listOfModifiers>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>on</ci><ci>A</ci><ci>B</ci></apply></math></kineticLaw>
      </reaction>
      <reaction id="second" reversible="false">
        <listOfReactants><speciesReference species="B"/></listOfReactants>
        <listOfProducts><speciesReference species="Bp"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="Ap"/></listOfModifiers>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>back</ci><ci>B</ci><ci>Ap</ci></apply></math></kineticLaw>
      </reaction>
      <reaction id="feedback" reversible="false">
        <listOfReactants><speciesReference species="Ap"/></listOfReactants>
        <listOfProducts><speciesReference species="A"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="Bp"/></listOfModifiers>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>off</ci><ci>Ap</ci><ci>Bp</ci></apply></math></kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
