<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented receptor, which a ligand switches on, and which the cell takes in and returns. -->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="receptor">
    <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
    <listOfSpecies>
      <species id="free" compartment="cell" initialConcentration="1"/>
      <species id="bound" compartment="cell" initialConcentration="0"/>
      <species id="inside" compartment="cell" initialConcentration="0"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="ligand" value="1"/>
      <parameter id="on" value="1"/>
      <parameter id="off" value="1"/>
      <parameter id="uptake" value="1"/>
      <parameter id="recycling" value="1"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="binds" reversible="false">
        <listOfReactants><speciesReference species="free"/></listOfReactants>
        <listOfProducts><speciesReference species="bound"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>on</ci><ci>ligand</ci><ci>free</ci></apply></math></kineticLaw>
      </reaction>
      <reaction id="parts" reversible="false">
        <listOfReactants><speciesReference species="bound"/></listOfReactants>
        <listOfProducts><speciesReference species="free"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>off</ci><ci>bound</ci></apply></math></kineticLaw>
      </reaction>
      <reaction id="enters" reversible="false">
        <listOfReactants><speciesReference species="bound"/></listOfReactants>
        <listOfProducts><speciesReference species="inside"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>uptake</ci><ci>bound</ci></apply></math></kineticLaw>
      </reaction>
      <reaction id="returns" reversible="false">
        <listOfReactants><speciesReference species="inside"/></listOfReactants>
        <listOfProducts><speciesReference species="free"/></listOfProducts>
        <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>recycling</ci><ci>inside</ci></apply></math></kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
