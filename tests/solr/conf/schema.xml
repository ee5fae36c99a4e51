<?xml version="1.0" encoding="UTF-8"?>
<!-- Solr's jars hold no configset, so this declares the dynamic fields with the types that a stock core gives them. -->
<schema name="harvestsite-tests" version="1.7">
  <uniqueKey>id</uniqueKey>
  <field name="id" type="word" required="true"/>
  <field name="_version_" type="long" indexed="false" stored="false"/>
  <dynamicField name="*_s" type="word"/>
  <dynamicField name="*_ss" type="word" multiValued="true"/>
  <dynamicField name="*_t" type="prose"/>
  <dynamicField name="*_txt" type="prose" multiValued="true"/>
  <dynamicField name="*_dt" type="moment"/>
  <dynamicField name="*_i" type="integer"/>

  <fieldType name="word" class="solr.StrField"/>
  <fieldType name="long" class="solr.LongPointField"/>
  <fieldType name="integer" class="solr.IntPointField"/>
  <fieldType name="moment" class="solr.DatePointField"/>
  <fieldType name="prose" class="solr.TextField" positionIncrementGap="100">
    <analyzer>
      <tokenizer name="standard"/>
      <filter name="lowercase"/>
    </analyzer>
  </fieldType>
</schema>
