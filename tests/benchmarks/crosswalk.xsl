<?xml version="1.0" encoding="UTF-8"?>
<!-- Dublin Core to MODS with the usual work of a hub: splitting, tidying, regular expressions and a lookup table. -->
<xsl:stylesheet version="2.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns="http://www.loc.gov/mods/v3"
    xmlns:dc="http://purl.org/dc/elements/1.1/" exclude-result-prefixes="dc">
  <xsl:param name="edition"/>
  <xsl:variable name="languages" as="element()*">
    <language code="en">English</language><language code="nl">Dutch</language><language code="de">German</language>
  </xsl:variable>

  <xsl:template match="/*">
    <mods version="3.7">
      <xsl:apply-templates select="dc:title, dc:creator"/>
      <typeOfResource><xsl:value-of select="lower-case(dc:type[1])"/></typeOfResource>
      <originInfo><xsl:apply-templates select="dc:date"/></originInfo>
      <xsl:apply-templates select="dc:language, dc:description"/>
      <xsl:for-each select="distinct-values(dc:subject/tokenize(., ';\s*'))">
        <xsl:sort select="."/>
        <subject><topic><xsl:value-of select="concat(upper-case(substring(., 1, 1)), substring(., 2))"/></topic></subject>
      </xsl:for-each>
      <recordInfo><recordOrigin>Edition <xsl:value-of select="$edition"/></recordOrigin></recordInfo>
    </mods>
  </xsl:template>

  <xsl:template match="dc:title">
    <titleInfo>
      <xsl:analyze-string select="normalize-space()" regex="^(The|An?) ">
        <xsl:matching-substring><nonSort><xsl:value-of select="."/></nonSort></xsl:matching-substring>
        <xsl:non-matching-substring><title><xsl:value-of select="replace(., '[./]$', '')"/></title></xsl:non-matching-substring>
      </xsl:analyze-string>
    </titleInfo>
  </xsl:template>

  <xsl:template match="dc:creator">
    <name><namePart><xsl:value-of select="normalize-space()"/></namePart><role><roleTerm>creator</roleTerm></role></name>
  </xsl:template>

  <xsl:template match="dc:date[matches(., '^\d{4}')]">
    <dateCreated encoding="w3cdtf" keyDate="yes"><xsl:value-of select="substring(., 1, 4)"/></dateCreated>
  </xsl:template>

  <xsl:template match="dc:language">
    <language><languageTerm><xsl:value-of select="($languages[@code = current()], .)[1]"/></languageTerm></language>
  </xsl:template>

  <xsl:template match="dc:description">
    <abstract><xsl:value-of select="normalize-space()"/></abstract>
  </xsl:template>
</xsl:stylesheet>
