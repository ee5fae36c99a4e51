<?xml version="1.0"?>
<!-- What the ISO skeleton leaves to its user: the report, which has an element for each check that a record breaks. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:axsl="http://www.w3.org/1999/XSL/TransformAlias" xmlns:iso="http://purl.oclc.org/dsdl/schematron">
  <xsl:import href="iso_schematron_skeleton_for_xslt1.xsl"/>
  <xsl:namespace-alias stylesheet-prefix="axsl" result-prefix="xsl"/>

  <xsl:template name="generate-default-rules"/>
  <xsl:template name="handle-root">
    <axsl:template match="/" priority="1000"><report><xsl:apply-templates mode="do-all-patterns"/></report></axsl:template>
  </xsl:template>
  <xsl:template name="process-message">
    <harvestsite-check n="{@n}"><xsl:apply-templates mode="text"/></harvestsite-check>
  </xsl:template>

  <!-- An error names the line of the schema. -->
  <xsl:template match="iso:pattern | iso:rule | iso:let | iso:assert | iso:report">
    <harvestsite-part><xsl:copy-of select="@harvestsite-place"/><xsl:apply-imports/></harvestsite-part>
  </xsl:template>

  <!-- A message keeps its spacing, and the values within its markup. -->
  <xsl:template match="text()" mode="text"><axsl:text><xsl:value-of select="."/></axsl:text></xsl:template>
  <xsl:template match="*" mode="text"><xsl:apply-templates mode="text"/></xsl:template>
  <xsl:template match="iso:value-of | xsl:*[@select]" mode="text"><axsl:value-of select="{@select}"/></xsl:template>
  <xsl:template match="iso:name[not(@path)]" mode="text"><axsl:value-of select="name()"/></xsl:template>
  <xsl:template match="iso:name[@path]" mode="text"><axsl:value-of select="name({@path})"/></xsl:template>
  <xsl:template match="iso:name[contains(@path, '(')]" mode="text" priority="1"><axsl:value-of select="{@path}"/></xsl:template>

  <!-- The skeleton is older than typed variables and functions, and newer than the keys of Schematron 1.5. -->
  <xsl:template match="iso:let[@as or not(@value)]">
    <axsl:variable>
      <xsl:copy-of select="@name | @as | @harvestsite-place"/>
      <xsl:for-each select="@value"><xsl:attribute name="select"><xsl:value-of select="."/></xsl:attribute></xsl:for-each>
      <xsl:copy-of select="node()[not(../@value)]"/>
    </axsl:variable>
  </xsl:template>
  <xsl:template match="xsl:*"><xsl:copy-of select="."/></xsl:template>
  <xsl:template match="xsl:*" mode="do-keys"/>
  <xsl:template match="xsl:* | iso:let" mode="do-all-patterns"/>
  <xsl:template match="iso:key"/>
  <xsl:template name="process-prolog">
    <xsl:for-each select="iso:pattern/iso:rule/iso:key">
      <axsl:key match="{../@context}" use="{@path}"><xsl:copy-of select="@name | @harvestsite-place"/></axsl:key>
    </xsl:for-each>
  </xsl:template>
</xsl:stylesheet>
